"""Results, saved as JSON as they come and printed as Markdown tables."""

import json
import os
import platform
import sys
from datetime import UTC, datetime
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


class Report:
    """One run of one benchmark. A run that is cut short keeps what it has measured."""

    def __init__(self, name: str, expected_s: float) -> None:
        now = datetime.now(UTC)
        self.path = RESULTS / f"{name}-{now:%Y%m%d-%H%M%S}.json"
        machine = {"platform": platform.platform(), "cpus": os.cpu_count()}
        self.saved = {"arguments": sys.argv[1:], "time": now.isoformat(), **machine, "runs": [], "tables": {}}
        note(f"This should take about {expected_s / 60:.1f} minutes. Results go to {self.path}.")

    def record(self, **run: object) -> None:
        """Keep one run's measurements."""
        self.saved["runs"].append(run)
        self._save()
        note(
            ", ".join(f"{k} {cell(value)}" for k, value in run.items() if not isinstance(value, list | dict))
        )

    def table(self, title: str, rows: list[dict[str, object]]) -> None:
        self.saved["tables"][title] = rows
        self._save()
        columns = list(dict.fromkeys(column for row in rows for column in row))
        lines = [columns, ["---"] * len(columns), *([cell(row.get(c, "")) for c in columns] for row in rows)]
        print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)

    def _save(self) -> None:
        RESULTS.mkdir(exist_ok=True)
        self.path.write_text(json.dumps(self.saved, default=lambda number: number.item()))


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 or value.is_integer() else f"{value:.3f}"
    return str(value)


def note(text: str) -> None:
    """Progress goes to stderr, so that stdout holds only the tables."""
    print(text, file=sys.stderr, flush=True)
