"""A small log whose powers a reader can work out by hand, and ways to write it."""

import datetime as dt

import pytest

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest import InputError, read_log

START = dt.datetime(2026, 3, 17, 6)
START_S = START.replace(tzinfo=dt.UTC).timestamp()


def steps(*parts):
    """One value a second from pairs of watts and seconds."""
    return [watts for watts, seconds in parts for _ in range(seconds)]


# 120 samples idle at 1200 W and 120 processing at 4800 W: the mean is 3000 W.
WATTS = steps((1200, 40), (4800, 70), (1200, 50), (4800, 50), (1200, 30))


def stamps(count, step_s=1, start=START):
    return [start + dt.timedelta(seconds=step_s * at) for at in range(count)]


def lines(header="Time,P [W]", row="{t},{p}", watts=WATTS, step_s=1, start=START):
    """`row` is a function of, or a format with, the stamp t, the power p and the row's count n."""
    write = row if callable(row) else row.format
    times = stamps(len(watts), step_s, start)
    body = [write(t=t, p=p, n=n) for n, (t, p) in enumerate(zip(times, watts, strict=True))]
    return body if header is None else [header, *body]


def save(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else ("\n".join(content) + "\n").encode())
    return path


def read(folder, content, *, state_log=None, **options):
    states = state_log and save(folder, state_log, "states.csv")
    return read_log(save(folder, content), LogOptions(**options), state_log=states)


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, **options)
    assert str(caught.value).startswith(f"{folder / 'log.csv'}: ")
    return str(caught.value).removeprefix(str(folder))


def powers(log):
    """The mean, idle and processing power; None where absent."""
    fields = ("mean_power_w", "idle_power_w", "processing_power_w")
    return tuple(getattr(log.summary, name) if log.summary.HasField(name) else None for name in fields)


def assert_usual(log, step_s=1, rel=1e-6):
    assert powers(log) == pytest.approx((3000, 1200, 4800), rel=rel)
    assert log.summary.covered_s == pytest.approx(240 * step_s, rel=max(rel, 1e-4))


def doubted(log):
    return "\n".join(log.summary.doubts)


def warned(log):
    return "\n".join(log.summary.warnings)
