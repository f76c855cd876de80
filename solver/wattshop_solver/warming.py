"""Loading every kernel, by using each once, so that no solve has a compiler on its clock."""

import pickletools
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from wattshop.v1.problem_pb2 import Job, JobOperation, Machine, Option, Problem
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.jit import cache_folder
from wattshop_solver.compiled.shop import COST, MAKESPAN, VALUES
from wattshop_solver.kernels.covering import covering
from wattshop_solver.kernels.gap_filling import with_gaps_filled
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.paper.flock import PaperFlock
from wattshop_solver.search.archive import Archive
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.itemising import Itemiser
from wattshop_solver.search.rules import draw_knobs, rule_of
from wattshop_solver.search.run import Reinsertion, Run, Sweeping
from wattshop_solver.search.starts import dispatched
from wattshop_solver.search.windows import Lateness
from wattshop_solver.search.worker import Worker

_lock = threading.Lock()
_warm = threading.Event()


class _Announcer(event.Listener):
    def __init__(self, on_compile: Callable[[], None] | None) -> None:
        self.on_compile = on_compile

    def on_start(self, _: Any) -> None:
        announce, self.on_compile = self.on_compile, None
        if announce:
            announce()

    def on_end(self, _: Any) -> None:
        pass


def warm_up(on_compile: Callable[[], None] | None = None) -> None:
    with _lock:
        if not _warm.is_set():
            with event.install_listener("numba:compile", _Announcer(on_compile)):
                try:
                    _use_every_kernel()
                except Exception:  # numba passes on whatever pickle makes of a damaged file.
                    for path in cache_folder().glob("*/*.nb[ic]"):
                        _remove_if_cut(path)
                    _use_every_kernel()
            _warm.set()


def _remove_if_cut(path: Path) -> None:
    """A power cut can leave part of a file. numba compiles a kernel again if its index or code is gone."""
    try:
        with path.open("rb") as file:
            for _ in range(2 if path.suffix == ".nbi" else 1):  # An index holds two pickles.
                list(pickletools.genops(file))
    except (ValueError, FileNotFoundError):
        path.unlink(missing_ok=True)


def _use_every_kernel() -> None:
    step = JobOperation(options=[Option(machine=name, duration_s=1) for name in "AB"])
    jobs = [Job(id=name, operations=[step, step]) for name in "12"]
    shop = compile_shop(Problem(machines=[Machine(id=name) for name in "AB"], jobs=jobs))
    rng, halt = np.random.default_rng(0), np.zeros(1, np.uint8)
    worker, weights = Worker(shop, new_goal(shop, (COST,), {}), halt), CostWeights(*np.ones((3, VALUES)))
    bird = worker.valued(dispatched(shop))
    for method in (
        Lateness(np.zeros(len(jobs)), np.zeros(len(shop.options))),
        Reinsertion(1, True),
        Sweeping(),
    ):
        worker.perform(Run(bird, weights, rng, 10, 1, np.zeros((0, 1)), method=method))
    rule_of(shop, weights.linear, draw_knobs(shop, weights.linear, rng))
    with_gaps_filled(shop, bird)
    Archive((MAKESPAN,), len(shop.operations)).add([bird])
    covering(np.eye(2), 1)
    Itemiser(shop, new_goal(shop, (COST,), {})).itemise(bird)
    paper = PaperFlock(shop, (MAKESPAN,), rng)
    paper.fly(lambda: False)
    paper.front()
