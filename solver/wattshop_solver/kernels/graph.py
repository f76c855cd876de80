"""A schedule as a disjunctive graph, with each operation's head and tail, for the tabu search.

A head is how early an operation can run. A tail is the negative of how late it may run if every job is to end
by its target. So head + tail is the lateness of the longest path through the operation.

Heads and tails are kept on the clock, and also in the working time of the operation's machine, which stands
still during downtime. Moves are estimated in working time, where a night neither hides nor swells a delay.

Only the operations in a window of the order are searched. Heads before it and tails after it do not change.
"""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import (
    Floats,
    Indices,
    Records,
    inlined,
    larger,
    signed,
    subroutine,
    unsigned,
)
from wattshop_solver.compiled.shop import NEVER, Shop, record
from wattshop_solver.kernels.editing import links_of
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.kernels.timing import (
    arrival,
    latest_start,
    new_slots,
    period_near,
    place,
    setup_time,
    travel_s,
)

NODE = record(
    end_s="f8",  # Its end, on the clock.
    tail_s="f8",  # Its tail from its start, on the clock.
    done_s="f8",  # Its end, in working time.
    rest_s="f8",  # Its tail from its start, in working time.
    ready_s="f8",  # The head that its job alone gives its start, in working time.
    job_tail_s="f8",  # The tail that its job alone gives its end, in working time.
    duration_s="f8",
    release_s="f8",
    limit_s="f8",  # On the clock: its latest end, if no free operation follows it in its job.
    job_before="u4",
    job_after="u4",
    before="u4",  # On its machine.
    after="u4",
    option="u4",
    machine="u4",
    place="i4",
    marked="?",
)
WINDOW = record(low="i8", high="i8", exits="i8", plain="?")  # The places from `low` up to `high`.


class Graph(NamedTuple):
    # The operations; then a node that begins each machine, one that ends each, and one that stands for none.
    nodes: Records  # (operations + 2 × machines + 1,) NODE
    slots: Records  # SLOT, for the operations and the machines' beginnings, unless the shop is plain
    order: Indices  # (operations,) topological
    window: Records  # (1,) WINDOW
    borders: Indices  # (2, machines) each machine's last node before the window, and its first one after it
    exits: Indices  # (operations,) those in the window whose job does not go on in it
    due_s: Floats  # (jobs,) each job's target is this plus one common amount
    scratch: Indices  # (operations,)


def new_graph(shop: Shop, due_s: Floats) -> Graph:
    count, machines = len(shop.operations), len(shop.machines)
    nodes = np.zeros(count + 2 * machines + 1, NODE)
    nodes["job_before"] = nodes["job_after"] = len(nodes) - 1
    later = np.flatnonzero(shop.operations["follows"])
    nodes["job_before"][later], nodes["job_after"][later - 1] = later - 1, later
    nodes["place"][count:], nodes["place"][count + machines :] = -1, count
    nodes["tail_s"][count:] = nodes["rest_s"][count:] = -NEVER
    slots, window = new_slots(shop), np.zeros(1, WINDOW)
    nodes["end_s"][count : len(slots)] = np.maximum(slots["end_s"][count:], shop.site[0]["now_s"])
    window["plain"] = shop.site[0]["plain"]
    order, exits, scratch = np.zeros((3, count), np.uint32)
    return Graph(nodes, slots, order, window, np.zeros((2, machines), np.uint32), exits, due_s, scratch)


@inlined
def worked_s(downtime: Records, period: int, time_s: float) -> float:
    """A time on the clock as working time. `period` is any of the machine's, and best a near one."""
    if time_s > NEVER / 2:
        return time_s
    near = downtime[period_near(downtime, period, time_s)]
    return float(min(time_s, near.start_s) - near.closed_s)


@inlined
def setup_between(shop: Shop, graph: Graph, machine: int, first: int, second: int) -> float:
    """The setup time between two nodes on a machine.

    If the second is about to take another option, the own setup of its present option stands in for the new
    one's.
    """
    if not shop.site[0].has_setups or second >= len(graph.order):
        return 0.0
    families = graph.slots[first].family, shop.operations[second].family
    own_s = shop.options[graph.nodes[second].option].setup_s
    return setup_time(shop.setups, shop.machines[machine], families[0], families[1], own_s)


@inlined
def job_latest_s(shop: Shop, graph: Graph, index: int, machine: int) -> float:
    """The latest end on the clock that an operation's job and its links allow it on that machine."""
    node, operation = graph.nodes[index], shop.operations[index]
    after, end_s = graph.nodes[node.job_after], node.limit_s
    if node.job_after < len(graph.order):
        end_s = -after.tail_s - operation.delay_s - travel_s(shop, machine, after.machine)
    for link in range(operation.first_waiting, operation.end_link):
        after = graph.nodes[shop.links[link]]
        end_s = min(end_s, -after.tail_s - operation.delay_s - travel_s(shop, machine, after.machine))
    return float(end_s)


@inlined
def _find_paths(shop: Shop, graph: Graph, low: int, high: int) -> None:
    """Heads from the place `low` to the window's end, and tails from before `high` to its beginning."""
    nodes, window = graph.nodes, graph.window[0]
    if not window.plain:
        _find_heads(shop, graph, low, window.high)
        _find_tails(shop, graph, window.low, high)
        return
    for at in range(np.uint64(low), np.uint64(window.high)):
        node = nodes[graph.order[at]]
        ready_s = node.ready_s = larger(node.release_s, nodes[node.job_before].end_s)
        node.end_s = node.done_s = larger(ready_s, nodes[node.before].end_s) + node.duration_s
    for at in range(high - 1, window.low - 1, -1):
        node = nodes[graph.order[np.uint64(at)]]
        tail_s = node.job_tail_s = larger(-node.limit_s, nodes[node.job_after].tail_s)
        node.tail_s = node.rest_s = larger(tail_s, nodes[node.after].tail_s) + node.duration_s


@subroutine
def _find_heads(shop: Shop, graph: Graph, low: int, high: int) -> None:
    nodes, slots = graph.nodes, graph.slots
    for at in range(np.uint64(low), np.uint64(high)):
        index = graph.order[at]
        node, slot = nodes[index], slots[index]
        ready_s = arrival(shop, slots, index, shop.options[node.option])
        place(shop, index, node.option, ready_s, slots[node.before], slot, np.bool_(False))
        node.ready_s = worked_s(shop.downtime, slot.next_downtime, ready_s)
        node.end_s, node.done_s = slot.end_s, slot.end_s - shop.downtime[slot.next_downtime].closed_s


@subroutine
def _find_tails(shop: Shop, graph: Graph, low: int, high: int) -> None:
    nodes = graph.nodes
    for at in range(high - 1, low - 1, -1):
        index = graph.order[np.uint64(at)]
        node, period = nodes[index], graph.slots[index].next_downtime
        job_s = job_latest_s(shop, graph, index, node.machine)
        end_s = min(
            job_s, -nodes[node.after].tail_s - setup_between(shop, graph, node.machine, index, node.after)
        )
        start_s = latest_start(
            shop.downtime, period, end_s, node.duration_s, shop.options[node.option].pausable
        )
        node.tail_s, node.rest_s = -start_s, -worked_s(shop.downtime, period, start_s)
        node.job_tail_s = -worked_s(shop.downtime, period, job_s)


@subroutine
def aim(shop: Shop, graph: Graph) -> None:
    """Set the jobs' targets so that the latest job just meets its own, and find all tails."""
    late_s = -NEVER
    for turn in range(2):
        for number in range(len(shop.jobs)):
            job, last = shop.jobs[number], unsigned(shop.jobs[number].end_operation - 1)
            if job.end_operation > job.first_operation and not job.fixed_end_s:
                node, due_s = graph.nodes[last], graph.due_s[number] - shop.operations[last].delay_s
                late_s = larger(late_s, node.end_s - due_s)
                node.limit_s = min(due_s + late_s, NEVER) if turn else NEVER
    _find_tails(shop, graph, signed(0), len(graph.order))


@inlined
def _link(nodes: Records, before: int, after: int) -> None:
    nodes[before].after, nodes[after].before = after, before


@inlined
def _assign(shop: Shop, node: Any, choice: int) -> None:
    option = shop.options[choice]
    node.option, node.machine = choice, option.machine
    node.duration_s, node.release_s = option.duration_s, option.release_s


@subroutine
def load(shop: Shop, graph: Graph, bird: Bird) -> None:
    """Make the graph the bird's schedule. Its window must have been set."""
    nodes, window, count, machines = graph.nodes, graph.window[0], len(graph.order), len(shop.machines)
    for machine in range(machines):
        first, last = unsigned(count + machine), unsigned(count + machines + machine)
        _link(nodes, first, last)
        graph.borders[0, machine], graph.borders[1, machine] = first, last
        nodes[first].done_s = worked_s(shop.downtime, graph.slots[first].next_downtime, nodes[first].end_s)
    for at in range(count):
        index = graph.order[at] = bird.order[at]
        node = nodes[index]
        _assign(shop, node, bird.option[index])
        node.place, last = at, unsigned(count + machines + node.machine)
        node.limit_s = shop.options[node.option].deadline_s if node.job_after >= count else NEVER
        _link(nodes, nodes[last].before, index)
        _link(nodes, index, last)
        if at < window.low:
            graph.borders[0, node.machine] = index
        elif at >= window.high and graph.borders[1, node.machine] == last:
            graph.borders[1, node.machine] = index
    window.exits = 0
    for at in range(window.low, window.high):
        index = graph.exits[window.exits] = graph.order[at]
        is_exit = nodes[nodes[index].job_after].place >= window.high
        for link in range(shop.operations[index].first_waiting, shop.operations[index].end_link):
            is_exit |= nodes[shop.links[link]].place >= window.high
        window.exits += is_exit
    _find_heads(shop, graph, signed(0), count)
    aim(shop, graph)


@inlined
def relink(shop: Shop, graph: Graph, index: int, choice: int, before: int) -> None:
    """Put an operation after another node on its option's machine. That must not close a cycle."""
    nodes, node = graph.nodes, graph.nodes[index]
    _link(nodes, node.before, node.after)
    _assign(shop, node, choice)
    _link(nodes, index, nodes[before].after)
    _link(nodes, before, index)
    origin = signed(node.place)
    target = signed(
        nodes[before].place if nodes[before].place > origin else min(origin, nodes[node.after].place)
    )
    _reorder(shop, graph, index, origin, target)
    _find_paths(shop, graph, min(origin, target), max(origin, target) + 1)


@inlined
def _reorder(shop: Shop, graph: Graph, index: int, origin: int, target: int) -> None:
    """Mend the order by carrying the operation to the target, with all that hangs on it on the way."""
    nodes, step = graph.nodes, 1 if target > origin else -1
    nodes[index].marked, graph.scratch[0] = True, index
    carried, free = 1, origin
    for at in range(origin + step, target + step, step):
        other = graph.order[np.uint64(at)]
        node = nodes[other]
        if step > 0:
            node.marked = nodes[node.job_before].marked | nodes[node.before].marked
        else:
            node.marked = nodes[node.job_after].marked | nodes[node.after].marked
        if len(shop.links):
            for link in links_of(shop, other, -step):
                linked = shop.links[link]
                node.marked |= nodes[linked].marked
        if node.marked:
            graph.scratch[np.uint64(carried)] = other
            carried += 1
        else:
            graph.order[np.uint64(free)], node.place = other, free
            free += step
    for number in range(carried):
        other, at = graph.scratch[number], free + number * step
        graph.order[np.uint64(at)], nodes[other].place, nodes[other].marked = other, at, False
