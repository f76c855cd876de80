"""Joins a page's markup, style, scripts and data into one file."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from wattshop_ingest.output_files import replacing

Json = dict[str, Any]


def write_page(path: Path, title: str, body: Sequence[str], scripts: Sequence[str], data: Json) -> None:
    """Write the page whose markup and scripts are the named assets. The scripts see `data` as `report`."""
    from plotly.offline import get_plotlyjs  # It is slow to load.

    # Without a "<", no name in the data can close the script element or open a comment in it.
    inert_json = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    page = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        version=version("wattshop"),
        style=_asset("report.css"),
        body="".join(map(_asset, body)),
        data=inert_json,
        plotly=get_plotlyjs(),
        script="\n".join(_asset(name) for name in ("page.js", "charts.js", "clock.js", *scripts)),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def table(columns: Mapping[str, str], rows: Iterable[Sequence[str]]) -> Json:
    """A table for `fillTable` in page.js. `columns` maps each heading to "text" or "number"."""
    return {"headings": list(columns), "kinds": list(columns.values()), "rows": [list(row) for row in rows]}


def tiles(*figures: tuple[str, str, str] | tuple[str, str, str, bool]) -> list[Json]:
    """Tiles for `fillTiles` in page.js. Each has a label, a value, a note, and maybe whether to stand out."""
    return [dict(zip(("label", "value", "note", "alert"), each, strict=False)) for each in figures]


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
