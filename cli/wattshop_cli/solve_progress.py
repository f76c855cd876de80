"""How far a solve has come, and how Ctrl-C ends it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver.time_limit import DEFAULT_TIME_LIMIT_S


def share_done(settings: SolveSettings, elapsed_s: float, iterations: int) -> float:
    """The share that is used of the time limit or of the iterations, whichever is larger."""
    shares = [iterations / settings.iterations] if settings.iterations else []
    if settings.time_limit_s or not shares:
        shares.append(elapsed_s / (settings.time_limit_s or DEFAULT_TIME_LIMIT_S))
    return max(shares)


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event. A second one ends the program as usual."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted.set()

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)
