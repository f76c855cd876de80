"""Tabu search for the makespan of a plain shop. A move is judged by the longest path that it would create.

The moves are those of Mastrolilli and Gambardella between machines, and of Balas and Vazacopoulos within one.
"""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, inlined, kernel, larger, signed, unsigned
from wattshop_solver.compiled.shop import Shop, record
from wattshop_solver.kernels.graph import Graph, find_paths, new_graph, relink
from wattshop_solver.kernels.random import Rng, below, new_rng
from wattshop_solver.kernels.solution import Bird

LEAST_TENURE, TENURE = 6, 0.45
ARCS = 2**14  # Arcs are remembered in a hash table; a rare clash only forbids one move more.
CHOICE = record(
    score="f8", ties="i8", operation="u4", option="u4", before="u4", record_s="f8", step="i8", judged="i8"
)


class Memory(NamedTuple):
    option_until: Records  # (options,) the step until which an operation may not return to it
    arc_until: Records  # (ARCS,) the step until which one operation may not return before another
    surcharge_s: Floats  # (options,) added to the makespan for each option in use
    path: Indices  # (operations,) a critical path
    choice: Records  # (1,) CHOICE


def shorten(
    shop: Shop, bird: Bird, surcharge_s: Floats, moves: int, rng: np.random.Generator, halt: Records
) -> tuple[Bird, int]:
    """The best schedule met, without its values, and the number of moves judged.

    It takes about as long as annealing does for so many `moves`.
    """
    count = len(bird.order)
    tables = np.zeros(len(shop.options), np.int32), np.zeros(ARCS, np.int32)
    memory = Memory(*tables, surcharge_s, np.zeros(count, np.uint32), np.zeros(1, CHOICE))
    best = Bird(np.zeros(0), bird.order.copy(), bird.option.copy(), np.zeros(0))
    tenure = TENURE * 2 ** rng.uniform(-1, 1)
    _search(shop, new_graph(shop, bird), memory, best, moves // 10, tenure, new_rng(rng), halt)
    return best, int(memory.choice[0]["judged"])


@inlined
def _arc(first: int, second: int) -> int:
    return np.uint64((np.int64(first) * 7919 + np.int64(second)) & (ARCS - 1))  # type: ignore[return-value]


@inlined
def _consider(
    choice: Any, path_s: float, extra_s: float, tabu: bool, move: tuple[int, int, int], rng: Rng
) -> None:
    """Keep the best move, drawing lots among equals. A tabu move counts only if it promises a record."""
    choice.judged += 1
    score = path_s + extra_s
    if score > choice.score or (tabu and score >= choice.record_s):
        return
    choice.ties = choice.ties + 1 if score == choice.score else 1
    if choice.ties == 1 or below(rng, choice.ties) == 0:
        choice.score = score
        choice.operation, choice.option, choice.before = move


@inlined
def _may_follow(nodes: Records, node: Any, other: int) -> bool:
    """Whether surely no path leads from the next operation of the node's job to the other."""
    successor, last = nodes[node.job_after], nodes[other]
    if node.job_after == len(nodes) - 1 or last.place < successor.place:
        return True
    return other != node.job_after and (  # type: ignore[no-any-return]
        last.tail_s > successor.tail_s - successor.duration_s + 1e-7
        or last.end_s - last.duration_s < successor.end_s - 1e-7
    )


@inlined
def _may_precede(nodes: Records, node: Any, other: int) -> bool:
    """Whether surely no path leads from the other to the previous operation of the node's job."""
    predecessor, first = nodes[node.job_before], nodes[other]
    if node.job_before == len(nodes) - 1 or first.place > predecessor.place:
        return True
    return other != node.job_before and (  # type: ignore[no-any-return]
        first.end_s > predecessor.end_s - predecessor.duration_s + 1e-7
        or first.tail_s - first.duration_s < predecessor.tail_s - 1e-7
    )


@inlined
def _other_options(shop: Shop, graph: Graph, memory: Memory, index: int, rng: Rng) -> None:
    nodes, choice, nowhere = graph.nodes, memory.choice[0], unsigned(len(graph.order))
    node = nodes[index]
    ready_s, tail_s = larger(node.release_s, nodes[node.job_before].end_s), nodes[node.job_after].tail_s
    for number in range(shop.operations[index].first_option, shop.operations[index].end_option):
        option, extra_s = shop.options[number], memory.surcharge_s[number] - memory.surcharge_s[node.option]
        tabu = memory.option_until[number] > choice.step
        bar_s = (min(choice.score, choice.record_s) if tabu else choice.score) - extra_s - option.duration_s
        if number == node.option or ready_s + tail_s > bar_s:
            continue
        if option.machine == node.machine:  # Another speed.
            path_s = node.end_s + node.tail_s - 2 * node.duration_s + option.duration_s
            _consider(choice, path_s, extra_s, tabu, (index, unsigned(number), node.before), rng)
            continue
        before, after = nowhere, graph.first[option.machine]
        while after != nowhere and nodes[after].end_s <= ready_s:
            before, after = after, nodes[after].after
        while nodes[before].end_s + tail_s <= bar_s:
            around_s = larger(ready_s, nodes[before].end_s) + larger(tail_s, nodes[after].tail_s)
            if around_s <= bar_s:
                if before != nowhere and not _may_follow(nodes, node, before):
                    break
                if after == nowhere or _may_precede(nodes, node, after):
                    move = (index, unsigned(number), before)
                    _consider(choice, around_s + option.duration_s, extra_s, tabu, move, rng)
            if nodes[after].tail_s <= tail_s:
                break
            before, after = after, nodes[after].after


@inlined
def _within_block(graph: Graph, memory: Memory, low: int, high: int, forward: bool, rng: Rng) -> None:
    """Consider moving the path's operation at `low` after the one at `high`, or that one before it."""
    nodes, path, choice = graph.nodes, memory.path, memory.choice[0]
    first, last = path[np.uint64(low)], path[np.uint64(high)]
    index = first if forward else last
    if not (_may_follow(nodes, nodes[first], last) if forward else _may_precede(nodes, nodes[last], first)):
        return
    shift, moved_to = (1, high) if forward else (-1, low)
    end_s, longest_s, tabu = nodes[nodes[first].before].end_s, 0.0, False
    for at in range(low, high + 1):
        other = index if at == moved_to else path[np.uint64(at + shift)]
        node = nodes[other]
        end_s = larger(end_s, larger(node.release_s, nodes[node.job_before].end_s)) + node.duration_s
        longest_s = larger(longest_s, end_s + nodes[node.job_after].tail_s)
        if longest_s > choice.score:
            return
        tabu |= memory.arc_until[_arc(other, index) if forward else _arc(index, other)] > choice.step
    longest_s = larger(longest_s, end_s + nodes[nodes[last].after].tail_s)
    _consider(
        choice,
        longest_s,
        0.0,
        tabu,
        (index, nodes[index].option, last if forward else nodes[first].before),
        rng,
    )


@inlined
def _critical_path(graph: Graph, path: Indices, rng: Rng) -> tuple[float, int]:
    """The makespan, and the length of one of the longest paths, which is drawn at random."""
    nodes, nowhere = graph.nodes, len(graph.order)
    makespan_s, ties, index = -1.0, 0, unsigned(0)
    for machine in range(len(graph.first)):
        other = graph.first[machine]
        while other != nowhere:
            node = nodes[other]
            if node.end_s - node.duration_s <= node.release_s + 1e-9:
                length_s = node.release_s + node.tail_s
                ties = 1 if length_s > makespan_s else ties + (length_s == makespan_s)
                if length_s >= makespan_s and (ties == 1 or below(rng, ties) == 0):
                    makespan_s, index = length_s, other
            other = node.after if nodes[nowhere].release_s > 0 else unsigned(nowhere)
    length = 0
    while index != nowhere:
        path[np.uint64(length)], node = index, nodes[index]
        length += 1
        job_s, machine_s = nodes[node.job_after].tail_s, nodes[node.after].tail_s
        index = node.job_after if job_s > machine_s or (job_s == machine_s and below(rng, 2)) else node.after
    return makespan_s, length


@inlined
def _forbid_return(graph: Graph, memory: Memory, until: int) -> None:
    nodes, choice, nowhere = graph.nodes, memory.choice[0], len(graph.order)
    index = choice.operation
    if choice.option != nodes[index].option:
        memory.option_until[nodes[index].option] = until
    elif choice.before != nowhere and nodes[choice.before].place > nodes[index].place:
        other = index
        while other != choice.before:
            other = nodes[other].after
            memory.arc_until[_arc(index, other)] = until
    else:
        other = nodes[index].before
        while other != choice.before:
            memory.arc_until[_arc(other, index)] = until
            other = nodes[other].before


@kernel
def _search(
    shop: Shop, graph: Graph, memory: Memory, best: Bird, steps: int, tenure: float, rng: Rng, halt: Records
) -> None:
    nodes, path, choice, count = graph.nodes, memory.path, memory.choice[0], len(graph.order)
    for index in range(count):
        nodes[count].release_s = larger(nodes[count].release_s, nodes[index].release_s)
    find_paths(graph, 0, count - 1)
    best_s, surcharge_s = np.inf, 0.0
    for step in range(steps):
        makespan_s, length = _critical_path(graph, path, rng)
        if makespan_s + surcharge_s <= best_s:
            best_s = makespan_s + surcharge_s
            for index in range(count):
                best.order[index], best.option[index] = graph.order[index], nodes[index].option
        if halt[0]:
            return
        choice.score, choice.ties, choice.step, choice.record_s = np.inf, 0, step, best_s - surcharge_s
        low = 0
        for high in range(length):
            _other_options(shop, graph, memory, path[high], rng)
            if high + 1 < length and nodes[path[high]].after == path[high + 1]:
                continue
            for turn in range(4 * (high - low)):  # To and from each end of the block.
                inner, to_end, forward = low + turn // 4, turn & 1, turn & 2 > 0
                first, last = (inner, high) if to_end else (low, inner + 1)
                if (forward or last > first + 1) and (to_end or last < high):
                    _within_block(graph, memory, first, last, forward, rng)
            low = high + 1
        if choice.ties == 0:
            continue  # All is tabu: wait for that to pass.
        operation = shop.operations[choice.operation]
        choices = length + 8 * signed(operation.end_option - operation.first_option)
        _forbid_return(graph, memory, step + LEAST_TENURE + below(rng, 1 + int(tenure * choices)))
        surcharge_s += memory.surcharge_s[choice.option] - memory.surcharge_s[nodes[choice.operation].option]
        relink(shop, graph, choice.operation, choice.option, choice.before)
