"""Reading a simulated log with `wattshop inspect`, against pandas.read_csv with dates parsed.

Each reading is timed as a whole process, imports included.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reporting import Report

IDLE_W, PROCESSING_W = 1100, 5200
BLOCK_ROWS = 100_000
PHASES = ["P1 [W]", "P2 [W]", "P3 [W]"]


class Dialect(NamedTuple):
    """The first of `names` holds the total power, unless they are the phases."""

    names: list[str]
    has_voltages: bool = True
    rows_a_second: int = 1
    delimiter: str = ","
    decimal: str = "."
    date: str = "%Y-%m-%d"


DIALECTS = {
    "iso": Dialect(["P [W]", "S [VA]", "Q [var]", "PF"]),
    "german": Dialect(
        ["Wirkleistung [W]", "S [VA]", "Q [var]", "PF"], delimiter=";", decimal=",", date="%d.%m.%Y"
    ),
    "phases": Dialect(PHASES, has_voltages=False, rows_a_second=10),
}


def write_log(path: Path, rows: int, dialect: Dialect) -> None:
    """100 s idle and 150 s processing in turn, with 2% noise."""
    rng, rate, delimiter = np.random.default_rng(1), dialect.rows_a_second, dialect.delimiter
    watts = np.where(np.arange(BLOCK_ROWS) // rate % 250 < 100, IDLE_W, PROCESSING_W)
    columns = {}
    if dialect.has_voltages:
        columns = {f"U{phase} [V]": rng.normal(230, 1, BLOCK_ROWS) for phase in (1, 2, 3)}
        columns |= {"I [A]": watts / 552, "f [Hz]": rng.normal(50, 0.02, BLOCK_ROWS)}
    for at, name in enumerate(dialect.names):
        columns[name] = watts * rng.normal(1, 0.02, BLOCK_ROWS) / (3 if at or name in PHASES else 1)
    table = pd.DataFrame(columns).round(2)
    header, *values = table.to_csv(sep=delimiter, decimal=dialect.decimal, index=False).splitlines()
    clocks = pd.date_range("2026-01-13", periods=86_400, freq="s").strftime("%H:%M:%S").tolist()
    if rate > 1:
        clocks = [f"{clock}.{1000 * tick // rate:03}" for clock in clocks for tick in range(rate)]
    dates = pd.date_range("2026-01-13", periods=rows // len(clocks) + 1).strftime(dialect.date).tolist()
    with path.open("w") as file:
        file.write(f"Time{delimiter}{header}\n")
        file.writelines(
            f"{dates[row // len(clocks)]} {clocks[row % len(clocks)]}{delimiter}{values[row % BLOCK_ROWS]}\n"
            for row in range(rows)
        )


def commands(path: Path, dialect: Dialect) -> dict[str, list[str]]:
    # pandas reads ISO stamps fastest without a format.
    stamp = None if dialect.date == "%Y-%m-%d" else f"{dialect.date} %H:%M:%S"
    script = (
        f"import pandas; table = pandas.read_csv({str(path)!r}, sep={dialect.delimiter!r}, "
        f"decimal={dialect.decimal!r}, parse_dates=['Time'], date_format={stamp!r}); "
        "assert table['Time'].dtype.kind == 'M'"
    )
    wattshop = str(Path(sys.executable).with_name("wattshop"))
    return {"wattshop": [wattshop, "inspect", str(path), "--json"], "pandas": [sys.executable, "-c", script]}


def measure(command: list[str]) -> dict[str, float]:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    assert status == 0
    if printed:
        summary = json.loads(printed)
        found = [summary["idle_power_w"], summary["processing_power_w"]]
        assert np.allclose(found, [IDLE_W, PROCESSING_W], rtol=0.01)
    return {"seconds": seconds, "peak_mb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6}


def compare(path: Path, dialect: str, rows: int, repeats: int, report: Report) -> dict[str, object]:
    runs: dict[str, list[dict[str, float]]] = {"wattshop": [], "pandas": []}
    for _ in range(repeats):
        for reader, command in commands(path, DIALECTS[dialect]).items():
            runs[reader].append(measure(command))
            report.record(dialect=dialect, rows=rows, reader=reader, **runs[reader][-1])
    own, peer = ({key: median(run[key] for run in each) for key in each[0]} for each in runs.values())
    return {
        "dialect": dialect,
        "rows": rows,
        "wattshop s": own["seconds"],
        "pandas s": peer["seconds"],
        "ratio (target 1.3)": own["seconds"] / peer["seconds"],
        "peak MB (target 400)": own["peak_mb"],
        "pandas peak MB": peer["peak_mb"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_250_000, 5_000_000])
    parser.add_argument("--dialects", nargs="+", choices=DIALECTS, default=["iso", "phases"])
    parser.add_argument("--repeats", type=int, default=3, help="the table gives the median")
    args = parser.parse_args()
    report = Report("read_log", expected_s=3e-6 * sum(args.rows) * args.repeats * len(args.dialects))
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for dialect in args.dialects:
            for rows in args.rows:
                # Apart, since a child's peak memory starts at that of its parent.
                with ProcessPoolExecutor(1) as writer:
                    writer.submit(write_log, path, rows, DIALECTS[dialect]).result()
                table.append(compare(path, dialect, rows, args.repeats, report))
    report.table("Reading a power log", table)


if __name__ == "__main__":
    main()
