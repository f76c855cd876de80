"""What a move would cost, estimated from the slack in constant time. Most moves need no more than that."""

from typing import Any

from wattshop_solver.compiled.jit import Floats, inlined, larger, unsigned
from wattshop_solver.compiled.shop import ENERGY, MAKESPAN, MAX_WORKLOAD, TARDINESS, WORKLOAD, Shop
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing
from wattshop_solver.kernels.timing import earliest_span


@inlined
def job_ready_s(shop: Shop, solution: Solution, operation: int) -> float:
    """When the operation's job is ready for it, transport aside."""
    own, ready_s = shop.operations[operation], 0.0
    if own.follows:
        ready_s = solution.tasks[operation - 1].end_s + shop.operations[operation - 1].delay_s
    if own.has_release or not own.follows:
        ready_s = larger(ready_s, shop.options[solution.tasks[operation].option].release_s)
        for link in range(own.first_link, own.first_waiting):
            ready_s = larger(
                ready_s, solution.tasks[shop.links[link]].end_s + shop.operations[shop.links[link]].delay_s
            )
    return float(ready_s)


@inlined
def soonest_end_s(
    shop: Shop, solution: Solution, timing: Timing, change: tuple[int, int], before: int, free_s: float
) -> float:
    """When an operation would end with an option, if its machine were free at `free_s`.

    `change` is the operation and the option. `before` is an earlier operation on that machine, from which the
    search of the calendar begins.
    """
    operation, choice = change
    option, start_s = shop.options[choice], larger(free_s, job_ready_s(shop, solution, operation))
    if solution.state[0].plain:
        return float(start_s + option.duration_s)
    slot = timing.slots[KEPT, unsigned(before + option.machine * (before == len(solution.order)))]
    return earliest_span(shop.downtime, slot.next_downtime, start_s, option.duration_s, option.pausable)[1]


@inlined
def gap_w(solution: Solution, machine: Any) -> float:
    """The machine's power in a typical gap: its idle power, or 0 if it is switched off in such a gap."""
    gap_s = solution.state[0].gap_s
    return float(
        machine.idle_w * ((machine.restart_s > gap_s) | (machine.restart_j > machine.idle_w * gap_s))
    )


@inlined
def _above_gap_j(shop: Shop, solution: Solution, choice: int) -> float:
    option = shop.options[choice]
    return float(option.duration_s * (option.power_w - gap_w(solution, shop.machines[option.machine])))


@inlined
def slack_cost(solution: Solution, slopes: Floats, operation: int, start_s: float) -> float:
    """What it costs in makespan and tardiness if an operation starts later than its slack allows."""
    slack = solution.slack[operation]
    cost = slopes[MAKESPAN] * larger(0.0, start_s - slack.start_for_makespan_s)
    cost += slopes[TARDINESS] * larger(0.0, start_s - slack.start_for_dues_s)
    return float(cost)


@inlined
def gain_so_far(solution: Solution, timing: Timing, operation: int, gain: float) -> float:
    """The most that any job gains by a move, once this operation has been timed too.

    The operations of one job would count the same gain again, so gains are not added up.
    """
    sooner_s = timing.slots[KEPT, operation].end_s - timing.slots[TRIED, operation].end_s
    return larger(gain, solution.slack[operation].job_delay_cost * sooner_s)


@inlined
def cost_of_start(solution: Solution, slopes: Floats, operation: int, start_s: float) -> float:
    """What it costs if an operation can start no earlier than that. Never below 0."""
    task = solution.tasks[operation]
    linear = solution.slack[operation].delay_cost * (start_s - task.end_s + task.duration_s)
    return larger(slack_cost(solution, slopes, operation, start_s), linear)


@inlined
def job_cost(solution: Solution, slopes: Floats, operation: int, end_s: float) -> float:
    """What it costs the rest of its job if an operation ends then. Below 0 for a gain."""
    slack = solution.slack[operation]
    linear: float = slack.job_delay_cost * (end_s - solution.tasks[operation].end_s)
    beyond = slopes[MAKESPAN] * larger(0.0, end_s - slack.end_for_makespan_s)
    beyond += slopes[TARDINESS] * larger(0.0, end_s - slack.end_for_dues_s)
    return larger(linear, beyond) if beyond > 0 else linear


@inlined
def option_cost(
    shop: Shop, solution: Solution, slopes: Floats, operation: int, choice: int, freed: float
) -> float:
    """What another option's own time and energy add, less the share `freed` of the delay that it caused."""
    task, option = solution.tasks[operation], shop.options[choice]
    work_s = option.duration_s * (not solution.is_outside[option.machine])
    cost = slopes[WORKLOAD] * (work_s - task.duration_s * (not solution.is_outside[task.machine]))
    cost += slopes[ENERGY] * (
        _above_gap_j(shop, solution, choice) - _above_gap_j(shop, solution, task.option)
    )
    busiest = solution.load_s[task.machine] >= solution.values[KEPT, MAX_WORKLOAD] - 1e-6
    cost -= (freed * solution.slack[operation].delay_cost + slopes[MAX_WORKLOAD] * busiest) * task.duration_s
    return float(cost)


@inlined
def passing_cost(
    shop: Shop, solution: Solution, timing: Timing, slopes: Floats, first: int, last: int, forward: bool
) -> float:
    """The estimated cost of reordering the operations from `first` to `last` on one machine.

    If `forward`, the first goes behind the last. Otherwise the last goes ahead of the first.
    """
    tasks, slack, before = solution.tasks, solution.slack[last], solution.tasks[first].before
    end_s, loss, gain = tasks[before].end_s, 0.0, 0.0
    index, final = (tasks[first].after, first) if forward else (last, tasks[last].before)
    while True:
        end_s = soonest_end_s(shop, solution, timing, (index, tasks[index].option), before, end_s)
        cost = job_cost(solution, slopes, index, end_s)
        loss, gain = larger(loss, cost), gain + larger(0.0, -cost)
        if index == final:
            break
        index = first if index == last else tasks[index].after
    cost = (slack.delay_cost - slack.job_delay_cost) * (end_s - tasks[last].end_s)
    loss = larger(larger(loss, cost), cost_of_start(solution, slopes, tasks[last].after, end_s))
    return loss - gain - larger(0.0, -cost)
