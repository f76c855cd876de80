"""Tabu search for the greatest lateness. With equal due dates that is the makespan.

Each step estimates every move of an operation on one critical path, and makes the best that is not tabu. The
moves are those of Mastrolilli and Gambardella between machines, and the neighbourhood N7 within one.
"""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import (
    Floats,
    Indices,
    Records,
    inlined,
    kernel,
    larger,
    merged,
    signed,
    unsigned,
)
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import Shop, record
from wattshop_solver.kernels.editing import links_of
from wattshop_solver.kernels.graph import Graph, aim, job_latest_s, load, relink, setup_between, worked_s
from wattshop_solver.kernels.random import Rng, below
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.kernels.timing import ROUNDING_S, arrival, arrival_from, period_near

TABU_PARAMS = record(steps="i8", least_tenure="i8", tenure="f8")
ARCS = 2**14  # Arcs are remembered in a hash table; a rare clash only forbids one move more.
CHOICE = record(
    score="f8", ties="i8", operation="u4", option="u4", before="u4", record_s="f8", step="i8", judged="i8"
)


class Memory(NamedTuple):
    option_until: Records  # (options,) the step until which an operation may not return to it
    arc_until: Records  # (ARCS,) the step until which one operation may not return before another
    surcharge_s: Floats  # (options,) added to the lateness for each option in use
    path: Indices  # (operations,) a critical path, which ends with the array
    choice: Records  # (1,) CHOICE: the best move of this step so far


def new_memory(shop: Shop, surcharge_s: Floats) -> Memory:
    tables = np.zeros(len(shop.options), np.int32), np.zeros(ARCS, np.int32)
    return Memory(*tables, surcharge_s, np.zeros(len(shop.operations), np.uint32), np.zeros(1, CHOICE))


@inlined
def _arc(first: int, second: int) -> int:
    return np.uint64((np.int64(first) * 7919 + np.int64(second)) & (ARCS - 1))  # type: ignore[return-value]


@inlined
def _consider(choice: Any, score: float, tabu: bool, move: tuple[int, int, int], rng: Rng) -> None:
    """Keep the best move, drawing lots among equals. A tabu move counts only if it promises a record."""
    choice.judged += 1
    if score > choice.score or (tabu and score >= choice.record_s):
        return
    choice.ties = choice.ties + 1 if score == choice.score else 1
    if choice.ties == 1 or below(rng, choice.ties) == 0:
        choice.score = score
        choice.operation, choice.option, choice.before = move


@inlined
def _has_no_path(nodes: Records, first: int, last: int) -> bool:
    """Whether surely no path leads from one node to the other, going by their places, heads and tails."""
    source, target = nodes[first], nodes[last]
    if target.place < source.place:
        return True
    return first != last and bool(
        target.tail_s > source.tail_s - source.duration_s + 1e-5
        or target.end_s - target.duration_s < source.end_s - 1e-5
    )


@inlined
def _may_follow(shop: Shop, nodes: Records, index: int, other: int) -> bool:
    """Whether surely no path leads to the other from anything that waits for the operation."""
    may_follow = _has_no_path(nodes, nodes[index].job_after, other)
    if len(shop.links):
        for link in links_of(shop, index, 1):
            later = shop.links[link]
            may_follow &= _has_no_path(nodes, later, other)
    return may_follow


@inlined
def _may_precede(shop: Shop, nodes: Records, index: int, other: int) -> bool:
    """Whether surely no path leads from the other to anything that the operation waits for."""
    may_precede = nodes[index].job_before == len(nodes) - 1 or _has_no_path(
        nodes, other, nodes[index].job_before
    )
    if len(shop.links):
        for link in links_of(shop, index, -1):
            earlier = shop.links[link]
            may_precede &= _has_no_path(nodes, other, earlier)
    return bool(may_precede)


@inlined
def _last_to_arrive(shop: Shop, graph: Graph, index: int, rng: Rng) -> int:
    """Of the operations that this one waits for, in its job and by links, the one that arrives last."""
    last, node = graph.nodes[index].job_before, graph.nodes[index]
    if len(shop.links):
        last_s = arrival_from(shop, graph.slots, last, node.machine) if last < len(graph.order) else -1.0
        for link in links_of(shop, index, -1):
            earlier = shop.links[link]
            ready_s = arrival_from(shop, graph.slots, earlier, node.machine)
            if ready_s > last_s or (ready_s == last_s and below(rng, 2) > 0):
                last, last_s = earlier, ready_s
    return unsigned(last)


@inlined
def _done_s(shop: Shop, graph: Graph, index: int, after: int, start_s: float, duration_s: float) -> float:
    """The end, in working time, of an operation that can start then, some time after the node `after`."""
    if graph.window[0].plain or shop.options[graph.nodes[index].option].pausable:
        return start_s + duration_s
    at = period_near(shop.downtime, graph.slots[after].next_downtime, graph.nodes[after].end_s)
    while True:
        break_s = shop.downtime[at].start_s - shop.downtime[at].closed_s
        if start_s + duration_s <= break_s + ROUNDING_S:
            return start_s + duration_s
        start_s, at = larger(start_s, break_s), at + np.uint64(1)


@inlined
def _other_options(shop: Shop, graph: Graph, memory: Memory, index: int, rng: Rng) -> None:
    """Consider giving the operation each of its other options, at each place that may be best."""
    nodes, choice, node = graph.nodes, memory.choice[0], graph.nodes[index]
    ready_s, tail_s = node.ready_s, node.job_tail_s
    for number in range(shop.operations[index].first_option, shop.operations[index].end_option):
        if number == node.option:
            continue
        option, extra_s = shop.options[number], memory.surcharge_s[number] - memory.surcharge_s[node.option]
        machine, tabu = option.machine, memory.option_until[number] > choice.step
        if machine == node.machine:  # Another speed.
            path_s = node.done_s + node.rest_s - 2 * node.duration_s + option.duration_s
            _consider(choice, path_s + extra_s, tabu, (index, unsigned(number), node.before), rng)
            continue
        before, border = graph.borders[0, machine], graph.borders[1, machine]
        if not graph.window[0].plain:
            period = graph.slots[before].next_downtime
            ready_s = worked_s(shop.downtime, period, arrival(shop, graph.slots, index, option))
            tail_s = -worked_s(shop.downtime, period, job_latest_s(shop, graph, index, machine))
        bar_s = (min(choice.score, choice.record_s) if tabu else choice.score) - extra_s - option.duration_s
        if ready_s + tail_s > bar_s:
            continue
        after = nodes[before].after
        while after != border and nodes[after].done_s <= ready_s:
            before, after = after, nodes[after].after
        while nodes[before].done_s + tail_s <= bar_s:
            start_s = larger(
                ready_s, nodes[before].done_s + setup_between(shop, graph, machine, before, index)
            )
            rest_s = larger(tail_s, nodes[after].rest_s + setup_between(shop, graph, machine, index, after))
            if start_s + rest_s <= bar_s:
                if not _may_follow(shop, nodes, index, before):
                    break
                if _may_precede(shop, nodes, index, after):
                    path_s = _done_s(shop, graph, index, before, start_s, option.duration_s) + rest_s
                    _consider(choice, path_s + extra_s, tabu, (index, unsigned(number), before), rng)
            if after == border or nodes[after].rest_s <= tail_s:
                break
            before, after = after, nodes[after].after


@inlined
def _within_block(
    shop: Shop, graph: Graph, memory: Memory, low: int, high: int, forward: bool, rng: Rng
) -> None:
    """Consider moving the path's operation at `low` after the one at `high`, or that one before it."""
    nodes, path, choice = graph.nodes, memory.path, memory.choice[0]
    first, last = path[np.uint64(low)], path[np.uint64(high)]
    index, machine, before = first if forward else last, nodes[first].machine, nodes[first].before
    if not (_may_follow(shop, nodes, first, last) if forward else _may_precede(shop, nodes, last, first)):
        return
    shift, moved_to = (1, high) if forward else (-1, low)
    end_s, longest_s, tabu, previous = nodes[before].done_s, -np.inf, False, before
    for at in range(low, high + 1):
        other = index if at == moved_to else path[np.uint64(at + shift)]
        node = nodes[other]
        start_s = larger(end_s + setup_between(shop, graph, machine, previous, other), node.ready_s)
        end_s, previous = _done_s(shop, graph, other, before, start_s, node.duration_s), other
        longest_s = larger(longest_s, end_s + node.job_tail_s)
        if longest_s > choice.score:
            return
        tabu |= memory.arc_until[_arc(other, index) if forward else _arc(index, other)] > choice.step
    after = nodes[last].after
    end_s += setup_between(shop, graph, machine, previous, after) + nodes[after].rest_s
    _consider(
        choice, larger(longest_s, end_s), tabu, (index, nodes[index].option, last if forward else before), rng
    )


@inlined
def _critical_path(shop: Shop, graph: Graph, path: Indices, rng: Rng) -> tuple[float, int]:
    """The greatest lateness of a path through the window, and where in `path` one such path begins."""
    nodes, window = graph.nodes, graph.window[0]
    late_s, ties, index = -np.inf, 0, unsigned(0)
    for number in range(window.exits + len(shop.machines) * (window.high < len(path))):
        if number < window.exits:
            other = graph.exits[np.uint64(number)]
            length_s = nodes[other].done_s + nodes[other].job_tail_s
            is_linked = len(shop.links) > 0 and window.high == len(path)
            if is_linked and job_latest_s(shop, graph, other, nodes[other].machine) < nodes[other].limit_s:
                continue  # The path goes on by a link.
        else:
            machine = unsigned(number - window.exits)
            after = graph.borders[1, machine]
            other = nodes[after].before
            length_s = (
                nodes[other].done_s + setup_between(shop, graph, machine, other, after) + nodes[after].rest_s
            )
        if length_s >= late_s and nodes[other].place >= window.low:
            ties = ties + 1 if length_s == late_s else 1
            if ties == 1 or below(rng, ties) == 0:
                late_s, index = length_s, other
    begin = len(path)
    while index < len(path) and nodes[index].place >= window.low:
        begin -= 1
        path[np.uint64(begin)], node = index, nodes[index]
        free_s = nodes[node.before].done_s + graph.slots[index].setup_s
        by_job = node.ready_s > free_s or (node.ready_s == free_s and below(rng, 2) > 0)
        index = _last_to_arrive(shop, graph, index, rng) if by_job else node.before
    return late_s, begin


@merged
def _choose(shop: Shop, graph: Graph, memory: Memory, begin: int, rng: Rng) -> None:
    """Consider every move of the path's operations. A block is a stretch of the path on one machine."""
    path, low = memory.path, begin
    kinds = 5 if shop.site[0].has_setups else 4  # A swap inside a block can pay only by saving a setup.
    for high in range(begin, len(path)):
        _other_options(shop, graph, memory, path[np.uint64(high)], rng)
        if high + 1 < len(path) and graph.nodes[path[np.uint64(high)]].after == path[np.uint64(high + 1)]:
            continue
        for inner in range(low, high):
            for kind in range(kinds):  # To and from each end of the block, and the swap.
                to_end, forward = kind & 1, kind > 1
                first, last = (inner, high) if to_end else (low if kind < 4 else inner, inner + 1)
                if (forward or last > first + 1) and (to_end or last < high):
                    _within_block(shop, graph, memory, first, last, forward, rng)
        low = high + 1


@inlined
def _forbid_return(graph: Graph, memory: Memory, until: int) -> None:
    """Make it tabu, until that step, to take the chosen move back."""
    nodes, choice = graph.nodes, memory.choice[0]
    index = other = choice.operation
    if choice.option != nodes[index].option:
        memory.option_until[nodes[index].option] = until
    elif nodes[choice.before].place > nodes[index].place:
        while other != choice.before:
            other = nodes[other].after
            memory.arc_until[_arc(index, other)] = until
    else:
        while nodes[other].before != choice.before:
            other = nodes[other].before
            memory.arc_until[_arc(other, index)] = until


@kernel
def search(
    shop: Shop, graph: Graph, memory: Memory, best: Bird, params_row: Records, rng: Rng, halt: Records
) -> None:
    """Search the graph's window from `best`, and write the best schedule met back into it."""
    shop, graph, memory = by_reference(shop), by_reference(graph), by_reference(memory)
    nodes, choice, window, params = graph.nodes, memory.choice[0], graph.window[0], params_row[0]
    load(shop, graph, best)
    best_s, surcharge_s, is_whole = np.inf, 0.0, window.high - window.low == len(graph.order)
    for step in range(choice.step + 1, choice.step + 1 + params.steps):
        late_s, begin = _critical_path(shop, graph, memory.path, rng)
        if late_s + surcharge_s <= best_s:
            best_s = late_s + surcharge_s
            for at in range(np.uint64(window.low), np.uint64(window.high)):
                index = best.order[at] = graph.order[at]
                best.option[index] = nodes[index].option
            if late_s < 0 and is_whole and not window.plain:
                # Tails meet other nights once the targets move, so the targets follow each record.
                aim(shop, graph)
                best_s = surcharge_s
        if halt[0]:
            return
        choice.score, choice.ties, choice.step, choice.record_s = np.inf, 0, step, best_s - surcharge_s
        _choose(shop, graph, memory, begin, rng)
        if choice.ties == 0:
            continue  # All is tabu: wait for that to pass.
        operation = shop.operations[choice.operation]
        choices = len(memory.path) - begin + 8 * signed(operation.end_option - operation.first_option)
        _forbid_return(
            graph, memory, step + params.least_tenure + below(rng, 1 + int(params.tenure * choices))
        )
        surcharge_s += memory.surcharge_s[choice.option] - memory.surcharge_s[nodes[choice.operation].option]
        relink(shop, graph, choice.operation, choice.option, choice.before)
