"""The parts that a report is made of. All text is escaped when the page is written."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cell:
    """Table text, with a colour `swatch`, or a `bar` or a background `shade` in 0..1."""

    text: str
    swatch: str | None = None
    bar: float | None = None
    shade: float | None = None
    wrong: bool = False


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Gallery:
    """PNG or JPEG pictures by caption, side by side."""

    title: str
    pictures: dict[str, bytes]


@dataclass(frozen=True)
class Card:
    """A section of the page. Cards stand by rising `rank`; `legend` lists names and colours."""

    title: str
    rank: int
    text: str = ""
    tables: list[Table] = field(default_factory=list)
    galleries: list[Gallery] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)


def percent(fraction: float | None) -> str:
    return "n/a" if fraction is None else f"{100 * fraction:.1f}%"
