"""Reading a simulated log of ten columns, against pandas.read_csv with dates parsed.

Each reading has a process of its own, so that the peak memory is its own. Imports are not on the clock.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.reporting import Report
from wattshop_ingest import read_log

IDLE_W, PROCESSING_W = 1100, 5200
BLOCK_ROWS = 100_000
# Delimiter, decimal mark, the stamp's format, and the names of the last four columns.
PHASES = ["P1 [W]", "P2 [W]", "P3 [W]"]
DIALECTS = {
    "iso": (",", ".", "%Y-%m-%d %H:%M:%S", ["P [W]", "S [VA]", "Q [var]", "PF"]),
    "phases": (",", ".", "%Y-%m-%d %H:%M:%S", ["P total [W]", *PHASES]),
    "german": (";", ",", "%d.%m.%Y %H:%M:%S", ["Wirkleistung [W]", "S [VA]", "Q [var]", "PF"]),
}


def write_log(path: Path, rows: int, dialect: str) -> None:
    """One row a second: 100 s idle and 150 s processing in turn, with 2% noise."""
    delimiter, decimal, stamp, names = DIALECTS[dialect]
    rng = np.random.default_rng(1)
    watts = np.where(np.arange(BLOCK_ROWS) % 250 < 100, IDLE_W, PROCESSING_W) * rng.normal(
        1, 0.02, BLOCK_ROWS
    )
    columns = {f"U{phase} [V]": rng.normal(230, 1, BLOCK_ROWS) for phase in (1, 2, 3)}
    columns |= {"I [A]": watts / 552, "f [Hz]": rng.normal(50, 0.02, BLOCK_ROWS)}
    columns |= {name: watts / (3 if at else 1) for at, name in enumerate(names)}
    header, *values = (
        pd.DataFrame(columns).round(2).to_csv(sep=delimiter, decimal=decimal, index=False).splitlines()
    )
    date_format, clock_format = stamp.split()
    clocks = pd.date_range("2026-01-13", periods=86_400, freq="s").strftime(clock_format).tolist()
    dates = pd.date_range("2026-01-13", periods=rows // 86_400 + 1).strftime(date_format).tolist()
    with path.open("w") as file:
        file.write(f"Time{delimiter}{header}\n")
        file.writelines(
            f"{dates[row // 86_400]} {clocks[row % 86_400]}{delimiter}{values[row % BLOCK_ROWS]}\n"
            for row in range(rows)
        )


def measure(reader: str, path: Path, dialect: str) -> dict[str, float]:
    delimiter, decimal, stamp, _ = DIALECTS[dialect]
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    if reader == "pandas":
        table = pd.read_csv(path, sep=delimiter, decimal=decimal, parse_dates=["Time"], date_format=stamp)
        assert table["Time"].dtype.kind == "M"
    else:
        summary = read_log(path).summary
        assert np.allclose(
            [summary.idle_power_w, summary.processing_power_w], [IDLE_W, PROCESSING_W], rtol=0.01
        )
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return {
        "wall_s": time.perf_counter() - wall_s,
        "cpu_s": time.process_time() - cpu_s,
        "peak_mb": peak_bytes / 1e6,
    }


def compare(path: Path, dialect: str, rows: int, repeats: int, report: Report) -> dict[str, object]:
    runs: dict[str, list[dict[str, float]]] = {"wattshop": [], "pandas": []}
    for _ in range(repeats):
        for reader, results in runs.items():
            command = [sys.executable, "-m", "benchmarks.read_log", "--measure", reader, str(path), dialect]
            results.append(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))
            report.record(dialect=dialect, rows=rows, reader=reader, **results[-1])
    own, peer = ({key: median(run[key] for run in each) for key in each[0]} for each in runs.values())
    return {
        "dialect": dialect,
        "rows": rows,
        "wattshop s": own["wall_s"],
        "pandas s": peer["wall_s"],
        "ratio (target 1.5)": own["wall_s"] / peer["wall_s"],
        "ratio of CPU time": own["cpu_s"] / peer["cpu_s"],
        "s per million rows": own["wall_s"] / rows * 1e6,
        "peak MB (target 600)": own["peak_mb"],
        "pandas peak MB": peer["peak_mb"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_250_000, 2_500_000, 5_000_000])
    parser.add_argument("--dialects", nargs="+", choices=DIALECTS, default=["iso"])
    parser.add_argument("--repeats", type=int, default=3, help="the table gives the median")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        reader, path, dialect = args.measure
        print(json.dumps(measure(reader, Path(path), dialect)))
        return
    report = Report("read_log", expected_s=3e-6 * sum(args.rows) * args.repeats * len(args.dialects))
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for dialect in args.dialects:
            for rows in args.rows:
                write_log(path, rows, dialect)
                table.append(compare(path, dialect, rows, args.repeats, report))
    report.table("Reading a power log", table)


if __name__ == "__main__":
    main()
