"""The flags that go with a problem file: its place in time, an earlier plan, prices, and how to read it."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

ProblemArgument = Annotated[
    Path,
    typer.Argument(metavar="PROBLEM", help="A JSON problem, a table of orders (.csv, .xlsx) or FJSP text."),
]


def flag(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, rich_help_panel=panel)


def _grid(metavar: str, text: str) -> Any:
    return flag(metavar, text, "Prices and carbon")


def _site(metavar: str, text: str) -> Any:
    return flag(metavar, text, "The site's bill")


def _table(metavar: str, text: str) -> Any:
    return flag(metavar, text, "Reading tables")


class ProblemFlags(NamedTuple):
    """Each replaces what the file says."""

    start_time: Annotated[str | None, flag("TIME", "The clock time of 0, such as 2030-03-04T06:00.")] = None
    time_zone: Annotated[str | None, flag("ZONE", "The shop's zone, such as Europe/Berlin.")] = None
    horizon: Annotated[str | None, flag("T", "No work ends later: seconds, 36h, 7d or a clock time.")] = None
    previous: Annotated[Path | None, flag("RESULT", "An earlier result or plan to start from.")] = None
    previous_schedule: Annotated[
        int | None, flag("N", "Its schedule N, if it is a result. Default: the recommended one.")
    ] = None
    now: Annotated[
        str | None, flag("T", "Plan from here on, and fix what --previous had started. Written as --horizon.")
    ] = None
    safety_time: Annotated[
        str | None,
        flag("T", "Aim to end each job so long before it is due, such as 1d, to allow for delays."),
    ] = None
    freeze: Annotated[
        str | None, flag("T", "Keep what --previous starts before this time. A span counts from --now.")
    ] = None
    assume_followed: Annotated[
        bool,
        typer.Option("--assume-followed", help="Take out work that --previous had ended before the start."),
    ] = False
    prices: Annotated[Path | None, _grid("FILE", "An export of electricity prices.")] = None
    price_column: Annotated[str | None, _grid("C", "Its column, by name, part of the name or number.")] = None
    price_unit: Annotated[str | None, _grid("U", "Its unit, such as EUR/MWh.")] = None
    price_time_zone: Annotated[str | None, _grid("ZONE", "The zone of its times.")] = None
    price_where: Annotated[list[str] | None, _grid("COLUMN=VALUE", "Only these rows. Repeatable.")] = None
    price_stamps: Annotated[str | None, _grid("start|end", "Which end of a period its times give.")] = None
    price_sheet: Annotated[str | None, _grid("NAME", "Its sheet, in a workbook.")] = None
    carbon: Annotated[Path | None, _grid("FILE", "An export of carbon intensities.")] = None
    carbon_column: Annotated[str | None, _grid("C", "Its column.")] = None
    carbon_unit: Annotated[str | None, _grid("U", "Its unit, such as g/kWh.")] = None
    carbon_time_zone: Annotated[str | None, _grid("ZONE", "The zone of its times.")] = None
    carbon_where: Annotated[list[str] | None, _grid("COLUMN=VALUE", "Only these rows. Repeatable.")] = None
    carbon_stamps: Annotated[str | None, _grid("start|end", "Which end of a period its times give.")] = None
    carbon_sheet: Annotated[str | None, _grid("NAME", "Its sheet, in a workbook.")] = None
    base_load: Annotated[
        str | None, _site("FILE|P", "What the site draws anyway: a meter's export, or 4kW.")
    ] = None
    base_load_column: Annotated[str | None, _site("C", "Its column.")] = None
    base_load_unit: Annotated[str | None, _site("U", "Its unit: kW, or kWh in each interval.")] = None
    base_load_time_zone: Annotated[str | None, _site("ZONE", "The zone of its times.")] = None
    base_load_where: Annotated[list[str] | None, _site("COLUMN=VALUE", "Only these rows. Repeatable.")] = None
    base_load_stamps: Annotated[str | None, _site("start|end", "Which end of a period its times give.")] = (
        None
    )
    base_load_sheet: Annotated[str | None, _site("NAME", "Its sheet, in a workbook.")] = None
    generation: Annotated[Path | None, _site("FILE", "A forecast of the site's own power, such as PV.")] = (
        None
    )
    generation_column: Annotated[str | None, _site("C", "Its column.")] = None
    generation_unit: Annotated[str | None, _site("U", "Its unit: kW, or kWh in each interval.")] = None
    generation_time_zone: Annotated[str | None, _site("ZONE", "The zone of its times.")] = None
    generation_where: Annotated[list[str] | None, _site("COLUMN=VALUE", "Only these rows. Repeatable.")] = (
        None
    )
    generation_stamps: Annotated[str | None, _site("start|end", "Which end of a period its times give.")] = (
        None
    )
    generation_sheet: Annotated[str | None, _site("NAME", "Its sheet, in a workbook.")] = None
    feed_in: Annotated[str | None, _site("PRICE", "What a surplus earns: 0.08 for a kWh, or 8ct/kWh.")] = None
    demand_charge: Annotated[str | None, _site("PRICE", "Money for each kW of the peak.")] = None
    peak_so_far: Annotated[str | None, _site("P", "The billing period's peak, which is paid anyway.")] = None
    power_limit: Annotated[str | None, _site("P", "The most to draw from the grid, such as 80kW.")] = None
    column: Annotated[
        list[str] | None, _table("THEIRS=OURS", "What a column, sheet or setting stands for. Repeatable.")
    ] = None
    ignore: Annotated[
        list[str] | None, _table("NAME", "A column, sheet or setting to leave out. Repeatable.")
    ] = None
    status: Annotated[
        list[str] | None, _table("WORD=open|running|done", "What a status means. Repeatable.")
    ] = None
    duration_unit: Annotated[str | None, _table("U", "Of times that state none: s, min, h or d.")] = None
    power_unit: Annotated[str | None, _table("U", "Of powers that state none: W or kW.")] = None
    duration_per: Annotated[str | None, _table("piece|lot", "What a time beside a quantity is for.")] = None
    machines_are: Annotated[
        str | None, _table("alternatives|route", "What the machines' columns in one row are.")
    ] = None
    date_order: Annotated[str | None, _table("dmy|mdy", "Of dates such as 01/02/2027, in any file.")] = None
    encoding: Annotated[str | None, _table("NAME", "Of text files, such as cp1251.")] = None
    config: Annotated[Path | None, _table("plant.toml", "A file that keeps these in its table orders.")] = (
        None
    )

    @property
    def exports(self) -> list[Path | None]:
        """The files of prices and powers, which no output may replace."""
        return [self.prices, self.carbon, self.generation, Path(self.base_load) if self.base_load else None]
