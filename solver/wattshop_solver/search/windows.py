"""A tabu search over a whole schedule or, in a large shop, over one window of time after another.

A step takes time in proportion to the operations in its window, and changes only a few of them.
"""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records
from wattshop_solver.compiled.shop import TARDINESS, Shop
from wattshop_solver.kernels import tabu
from wattshop_solver.kernels.graph import Graph, new_graph
from wattshop_solver.kernels.random import new_rng
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.params import Params

FAR_S = 2e9  # Beyond any time that a problem may state.


class Lateness(NamedTuple):
    """What a tabu search minimises: the greatest lateness, plus a surcharge for each option in use."""

    due_s: Floats  # (jobs,) all 0 for the makespan
    surcharge_s: Floats  # (options,)


def draw_thrift(shop: Shop, params: Params, rng: np.random.Generator) -> float:
    """Draw the weight of a second of work, against a second of lateness.

    Less work leaves more room, which lateness alone does not show.
    """
    return params.thrift * rng.random() ** 3 / len(shop.machines)


def draw_lateness(shop: Shop, objective: int, params: Params, rng: np.random.Generator) -> Lateness:
    """The aim of a tabu search for the makespan or the tardiness. A missing due date becomes FAR_S."""
    due_s = np.minimum(shop.jobs["due_s"], FAR_S) * (objective == TARDINESS)
    return Lateness(due_s, draw_thrift(shop, params, rng) * shop.options["duration_s"])


def least_late(
    shop: Shop,
    bird: Bird,
    lateness: Lateness,
    steps: int,
    params: Params,
    rng: np.random.Generator,
    halt: Records,
    lean: float = 0.0,
) -> tuple[Bird, int]:
    """The best schedule met, without its values, and the number of moves judged.

    With a `lean` towards 1, its order puts the operations with the least slack first.
    """
    graph = new_graph(shop, lateness.due_s)
    memory = tabu.new_memory(shop, lateness.surcharge_s)
    count = len(bird.order)
    best, state = Bird(np.zeros(0), bird.order.copy(), bird.option.copy(), np.zeros(0)), new_rng(rng)
    tenure = params.tenure * 2 ** rng.uniform(-1, 1) * min(1.0, params.most_unwindowed / count)

    def search(low: int, high: int, steps: int) -> None:
        graph.window["low"], graph.window["high"] = low, high
        numbers = params.for_kernel(tabu.TABU_PARAMS, steps=steps, tenure=tenure)
        tabu.search(shop, graph, memory, best, numbers, state, halt)

    if count <= params.most_unwindowed:
        search(0, count, steps)
    while count > params.most_unwindowed and steps > 0 and not halt[0]:
        search(0, count, 0)
        best.order[:] = _by_time(graph, rng.random())
        size = int(params.window * 2 ** rng.uniform(-1, 1))
        low, length = int(rng.integers(-size // 2, count - size // 2)), int(params.window_steps * size)
        low = max(0, min(low, count - size))
        search(low, min(count, low + size), min(length, steps))
        steps -= length
    if lean:
        search(0, count, 0)
        best.order[:] = _by_time(graph, lean)
    return best, int(memory.choice[0]["judged"])


def _by_time(graph: Graph, lean: float) -> Records:
    """The order by a time between each operation's earliest end and latest start. It is topological too."""
    nodes = graph.nodes[: len(graph.order)]
    time_s = (1 - lean) * nodes["end_s"] + lean * np.minimum(-nodes["tail_s"], 2 * FAR_S)
    return graph.order[np.argsort(time_s[graph.order], kind="stable")]
