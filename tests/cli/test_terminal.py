from importlib.metadata import version

import pytest

from tests.cli.commands import wattshop
from wattshop_cli import terminal


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0, "0:00:00"), (12.5, "0:00:12.5"), (3599.96, "1:00:00"), (90061.4, "25:01:01"), (-60, "-0:01:00")],
)
def test_times(seconds, text):
    assert terminal.hms(seconds) == text


def test_a_table_aligns_numbers_and_wide_letters(capsys):
    terminal.table(["machine", "kW"], [["车床", terminal.kw(12345)], ["[b]saw", terminal.kw(-0.1)]])
    assert capsys.readouterr().out.splitlines() == ["machine      kW", "车床     12.345", "[b]saw    0.000"]


def test_progress_without_a_terminal_is_an_occasional_line(capsys, monkeypatch):
    with terminal.progress("Solving") as advance:
        advance(0.1, "too soon")
        monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_LOG_LINES", 0)
        advance(0.5, "front of 3")
    assert tuple(capsys.readouterr()) == ("", "Solving: 50%, front of 3\n")


def test_version():
    assert wattshop("--version").stdout == f"wattshop {version('wattshop')}\n"
