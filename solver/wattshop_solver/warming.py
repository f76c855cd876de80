"""Loading every kernel, by using each once, so that no solve has a compiler on its clock."""

import pickletools
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numpy as np
from numba.core import event

from wattshop.v1.problem_pb2 import Job, JobOperation, Machine, Option, Problem
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.jit import cache_folder
from wattshop_solver.compiled.shop import COST, MAKESPAN, VALUES, Shop
from wattshop_solver.host import cache_root, cpus
from wattshop_solver.kernels.covering import covering
from wattshop_solver.kernels.dispatching import dispatch
from wattshop_solver.kernels.gap_filling import with_gaps_filled
from wattshop_solver.kernels.lanes import new_lanes
from wattshop_solver.kernels.random import new_rng
from wattshop_solver.kernels.reinsertion import REINSERTION_PARAMS, reinsert
from wattshop_solver.kernels.retiming import new_stages, retime
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.kernels.sweeps import SWEEP_PARAMS, new_sweeps, sweep
from wattshop_solver.kernels.timing import new_slots
from wattshop_solver.paper.flock import PaperFlock
from wattshop_solver.search.archive import Archive
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.itemising import Itemiser
from wattshop_solver.search.params import Params
from wattshop_solver.search.rules import draw_knobs, rule_of
from wattshop_solver.search.windows import draw_lateness, least_late

_lock = threading.Lock()
_warm, _warm_first = threading.Event(), threading.Event()


class _Compiling(event.Listener):
    """At the first sign of compiling, it says so and has a second process take the later kernels."""

    def __init__(self, on_compile: Callable[[], None] | None) -> None:
        self._on_compile, self._has_begun = on_compile, False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self._has_begun:
            return
        self._has_begun = True
        if self._on_compile:
            self._on_compile()
        if cpus() > 1 and cache_folder().is_relative_to(cache_root()) and not _warm_first.is_set():
            with suppress(OSError):  # Whatever it leaves undone is compiled here.
                command = [sys.executable, "-P", "-m", __name__]
                self.helper = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)

    def on_end(self, _: Any) -> None:
        pass


def warm_up(on_compile: Callable[[], None] | None = None) -> None:
    with _lock:
        if _warm.is_set():
            return
        compiling = _Compiling(on_compile)
        try:
            with event.install_listener("numba:compile", compiling):
                _load(_use_annealing)
                _warm_first.set()
                if compiling.helper:
                    compiling.helper.wait()
                _load(_use_other_kernels)
        finally:
            if compiling.helper:
                compiling.helper.kill()
                compiling.helper.wait()
        _warm.set()


def _load(use: Callable[[], None]) -> None:
    try:
        use()
    except Exception:  # numba passes on whatever pickle makes of a damaged file.
        for path in cache_folder().glob("*/*.nb[ic]"):
            _remove_if_cut(path)
        use()


def _remove_if_cut(path: Path) -> None:
    """A power cut can leave part of a file. numba compiles a kernel again if its index or code is gone."""
    try:
        with path.open("rb") as file:
            for _ in range(2 if path.suffix == ".nbi" else 1):  # An index holds two pickles.
                list(pickletools.genops(file))
    except (ValueError, FileNotFoundError):
        path.unlink(missing_ok=True)


def _tiny_shop() -> tuple[Shop, Bird]:
    step = JobOperation(options=[Option(machine=name, duration_s=1) for name in "AB"])
    jobs = [Job(id=name, operations=[step, step]) for name in "12"]
    shop = compile_shop(Problem(machines=[Machine(id=name) for name in "AB"], jobs=jobs))
    return shop, Bird(
        np.zeros(VALUES), np.arange(4, dtype=np.uint32), shop.operations["first_option"].copy(), np.zeros(0)
    )


def _use_annealing() -> None:
    """It takes about as long to compile as all the others."""
    shop, bird = _tiny_shop()
    Itemiser(shop, new_goal(shop, (COST,), {})).itemise(bird)


def _use_other_kernels() -> None:
    shop, bird = _tiny_shop()
    rng, halt, params = np.random.default_rng(0), np.ones(1, np.uint8), Params()
    dispatch(shop, rule_of(shop, np.ones(VALUES), draw_knobs(shop, np.ones(VALUES), rng)), halt)
    least_late(shop, bird, draw_lateness(shop, MAKESPAN, params, rng), 0, params, rng, halt)
    sweep(new_sweeps(shop, bird), np.zeros(1, SWEEP_PARAMS), new_rng(rng), halt)
    lanes = new_lanes(shop, new_slots(shop), bird.order[:0], np.zeros(VALUES))
    reinsert(shop, lanes, np.zeros(1, REINSERTION_PARAMS), new_rng(rng), halt)
    retime(shop, lanes, new_stages(), np.zeros(1, REINSERTION_PARAMS), new_rng(rng), halt)
    with_gaps_filled(shop, bird)
    Archive((MAKESPAN,), len(shop.operations)).add([bird])
    covering(np.eye(2), 1)
    paper = PaperFlock(shop, (MAKESPAN,), rng)
    paper.fly(lambda: False)
    paper.front()


if __name__ == "__main__":
    _load(_use_other_kernels)
