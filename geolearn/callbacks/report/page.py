"""Cards to HTML."""

import base64
from datetime import date
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from geolearn import __version__
from geolearn.callbacks.report.cards import Card


def render_page(
    title: str,
    note: str,
    headline: list[tuple[str, str]],
    cards: list[Card],
    inputs: dict[str, list[str]],
    config: dict[str, Any],
) -> str:
    """The whole page. `headline` pairs names with figures; `inputs` lists words under headings."""
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_url"] = _data_url
    return environment.get_template("page.html").render(
        title=title,
        note=note,
        headline=headline,
        cards=sorted(cards, key=lambda card: card.rank),
        inputs=inputs,
        settings=yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
        version=__version__,
        today=date.today().isoformat(),
    )


def _data_url(picture: bytes) -> str:
    kind = "jpeg" if picture.startswith(b"\xff\xd8") else "png"
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"
