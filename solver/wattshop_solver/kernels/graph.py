"""A schedule of a plain shop as a graph, with the longest path to and from each operation."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, larger, signed
from wattshop_solver.compiled.shop import Shop, record
from wattshop_solver.kernels.solution import Bird

# Links that lead nowhere lead to one extra node, whose times are all 0.
NODE = record(
    end_s="f8",  # The longest path up to and including the operation.
    tail_s="f8",  # The longest path from its start on.
    duration_s="f8",
    release_s="f8",
    job_before="u4",
    job_after="u4",
    before="u4",  # On its machine.
    after="u4",
    option="u4",
    machine="u4",
    place="u4",
    marked="?",
)


class Graph(NamedTuple):
    nodes: Records  # (operations + 1,) NODE
    first: Indices  # (machines,)
    order: Indices  # (operations,) topological
    scratch: Indices  # (operations,)


def new_graph(shop: Shop, bird: Bird) -> Graph:
    count = len(bird.order)
    nodes, options, follows = np.zeros(count + 1, NODE), shop.options[bird.option], shop.operations["follows"]
    for field in ("duration_s", "release_s", "machine"):
        nodes[field][:count] = options[field]
    nodes["option"][:count], nodes["place"][bird.order] = bird.option, np.arange(count)
    nodes["job_before"] = nodes["job_after"] = nodes["before"] = nodes["after"] = count
    later = np.flatnonzero(follows)
    nodes["job_before"][later], nodes["job_after"][later - 1] = later - 1, later
    lanes = bird.order[np.argsort(options["machine"][bird.order], kind="stable")]
    same = options["machine"][lanes[1:]] == options["machine"][lanes[:-1]]
    nodes["before"][lanes[1:][same]], nodes["after"][lanes[:-1][same]] = lanes[:-1][same], lanes[1:][same]
    first, heads = np.full(len(shop.machines), count, np.uint32), lanes[np.r_[True, ~same]]
    first[options["machine"][heads]] = heads
    return Graph(nodes, first, bird.order.copy(), np.zeros(count, np.uint32))


@inlined
def find_paths(graph: Graph, low: int, high: int) -> None:
    """Ends from the place `low` on, and tails from the place `high` back."""
    nodes = graph.nodes
    for place in range(np.uint64(low), np.uint64(len(graph.order))):
        node = nodes[graph.order[place]]
        ready_s = larger(node.release_s, nodes[node.job_before].end_s)
        node.end_s = larger(ready_s, nodes[node.before].end_s) + node.duration_s
    for back in range(high, -1, -1):
        node = nodes[graph.order[np.uint64(back)]]
        node.tail_s = larger(nodes[node.job_after].tail_s, nodes[node.after].tail_s) + node.duration_s


@inlined
def _link(graph: Graph, machine: int, before: int, after: int) -> None:
    nowhere = len(graph.order)
    if before == nowhere:
        graph.first[machine] = after
    else:
        graph.nodes[before].after = after
    if after != nowhere:
        graph.nodes[after].before = before


@inlined
def relink(shop: Shop, graph: Graph, index: int, choice: int, before: int) -> None:
    """Put an operation after another on its option's machine. That must not close a cycle."""
    nodes, option, nowhere = graph.nodes, shop.options[choice], len(graph.order)
    node = nodes[index]
    _link(graph, node.machine, node.before, node.after)
    node.option, node.machine, node.duration_s = choice, option.machine, option.duration_s
    after = graph.first[node.machine] if before == nowhere else nodes[before].after
    _link(graph, node.machine, before, index)
    _link(graph, node.machine, index, after)
    origin = target = signed(node.place)
    if before != nowhere and nodes[before].place > origin:
        target = signed(nodes[before].place)
    elif after != nowhere and nodes[after].place < origin:
        target = signed(nodes[after].place)
    _reorder(graph, index, origin, target)
    find_paths(graph, min(origin, target), max(origin, target))


@inlined
def _reorder(graph: Graph, index: int, origin: int, target: int) -> None:
    """Mend the order by carrying the operation to the target, with all that hangs on it on the way."""
    nodes, step = graph.nodes, 1 if target > origin else -1
    nodes[index].marked, graph.scratch[0] = True, index
    carried, free = 1, origin
    for place in range(origin + step, target + step, step):
        other = graph.order[np.uint64(place)]
        node = nodes[other]
        if step > 0:
            node.marked = nodes[node.job_before].marked | nodes[node.before].marked
        else:
            node.marked = nodes[node.job_after].marked | nodes[node.after].marked
        if node.marked:
            graph.scratch[np.uint64(carried)] = other
            carried += 1
        else:
            graph.order[np.uint64(free)], node.place = other, free
            free += step
    for number in range(carried):
        other, place = graph.scratch[number], free + number * step
        graph.order[np.uint64(place)], nodes[other].place, nodes[other].marked = other, place, False
