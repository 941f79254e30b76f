"""The user's classes and the codes that stand for them in files."""

from dataclasses import dataclass

Code = int | str


@dataclass(frozen=True)
class ClassMap:
    """Class i is called `names[i]`, is read from any of `codes[i]` and written as the first.

    In a class tree, `lineages[i]` names the nodes from below the root down to the class.
    """

    names: tuple[str, ...]
    codes: tuple[tuple[Code, ...], ...]
    lineages: tuple[tuple[str, ...], ...] | None = None

    def __post_init__(self) -> None:
        if len(self.names) != len(self.codes) or len(set(self.names)) != len(self.names):
            raise ValueError("each class needs a name of its own")
        if self.lineages is not None and len(set(self.lineages)) != len(self.names):
            raise ValueError("each class needs a node of its own in the tree")
        owners: dict[str, str] = {}
        for name, codes in zip(self.names, self.codes, strict=True):
            if not codes:
                raise ValueError(f"class {name!r} has no code")
            for code in codes:
                owner = owners.setdefault(str(code), name)
                if owner != name:
                    raise ValueError(f"code {code} is listed for both {owner!r} and {name!r}")

    def __len__(self) -> int:
        return len(self.names)
