"""What a move would cost, guessed from the hints in constant time. Most moves need no more than that."""

from typing import Any

from wattshop_solver.kernels import Floats, inlined, larger, unsigned
from wattshop_solver.search.plan import KEPT, Plan, Timeline
from wattshop_solver.search.timing import earliest_span
from wattshop_solver.shop import ENERGY, MAKESPAN, MAX_WORKLOAD, TARDINESS, WORKLOAD, Shop


@inlined
def job_ready_s(shop: Shop, plan: Plan, operation: int) -> float:
    """When the operation's job is ready for it, transport aside."""
    if shop.operations[operation].follows:
        return float(plan.tasks[operation - 1].end_s + shop.operations[operation - 1].delay_s)
    return float(shop.options[plan.tasks[operation].option].release_s)


@inlined
def soonest_end_s(
    shop: Shop, plan: Plan, line: Timeline, change: tuple[int, int], before: int, free_s: float
) -> float:
    """When an operation with an option ends if its machine is free then, some time after `before`."""
    operation, choice = change
    option, start_s = shop.options[choice], larger(free_s, job_ready_s(shop, plan, operation))
    if plan.state[0].plain:
        return float(start_s + option.duration_s)
    slot = line.slots[KEPT, unsigned(before + option.machine * (before == len(plan.order)))]
    pausable = shop.operations[operation].pausable
    return earliest_span(shop.downtime, slot.next_downtime, start_s, option.duration_s, pausable)[1]


@inlined
def gap_w(plan: Plan, machine: Any) -> float:
    """What each second of a typical gap draws: nothing, if the machine is switched off in it."""
    gap_s = plan.state[0].gap_s
    return float(
        machine.idle_w * ((machine.restart_s > gap_s) | (machine.restart_j > machine.idle_w * gap_s))
    )


@inlined
def _above_gap_j(shop: Shop, plan: Plan, choice: int) -> float:
    option = shop.options[choice]
    return float(option.duration_s * (option.power_w - gap_w(plan, shop.machines[option.machine])))


@inlined
def slack_cost(plan: Plan, slopes: Floats, operation: int, start_s: float) -> float:
    """What it costs in makespan and tardiness if an operation starts later than its slack allows."""
    hint = plan.hints[operation]
    cost = slopes[MAKESPAN] * larger(0.0, start_s - hint.start_for_makespan_s)
    cost += slopes[TARDINESS] * larger(0.0, start_s - hint.start_for_dues_s)
    return float(cost)


@inlined
def delay_cost(plan: Plan, slopes: Floats, operation: int, start_s: float) -> float:
    """What it costs if an operation can start no earlier than that. Never below 0."""
    task = plan.tasks[operation]
    pressed = plan.hints[operation].pressure * (start_s - task.end_s + task.duration_s)
    return larger(slack_cost(plan, slopes, operation, start_s), pressed)


@inlined
def job_cost(plan: Plan, slopes: Floats, operation: int, end_s: float) -> float:
    """What it costs the rest of its job if an operation ends then. Below 0 for a gain."""
    hint = plan.hints[operation]
    pressed: float = hint.job_pressure * (end_s - plan.tasks[operation].end_s)
    beyond = slopes[MAKESPAN] * larger(0.0, end_s - hint.end_for_makespan_s)
    beyond += slopes[TARDINESS] * larger(0.0, end_s - hint.end_for_dues_s)
    return larger(pressed, beyond) if beyond > 0 else pressed


@inlined
def option_cost(shop: Shop, plan: Plan, slopes: Floats, operation: int, choice: int, hope: float) -> float:
    """What another option's own time and energy add, less the hoped-for share of the delay that it frees."""
    task, option = plan.tasks[operation], shop.options[choice]
    cost = slopes[WORKLOAD] * (option.duration_s - task.duration_s)
    cost += slopes[ENERGY] * (_above_gap_j(shop, plan, choice) - _above_gap_j(shop, plan, task.option))
    busiest = plan.load_s[task.machine] >= plan.values[KEPT, MAX_WORKLOAD] - 1e-6
    cost -= (hope * plan.hints[operation].pressure + slopes[MAX_WORKLOAD] * busiest) * task.duration_s
    return float(cost)


@inlined
def passing_cost(
    shop: Shop, plan: Plan, line: Timeline, slopes: Floats, first: int, last: int, forward: bool
) -> float:
    """What it costs if the first of a run on one machine goes last, or else the last goes first."""
    tasks, hint, before = plan.tasks, plan.hints[last], plan.tasks[first].before
    end_s, loss, gain = tasks[before].end_s, 0.0, 0.0
    index, final = (tasks[first].after, first) if forward else (last, tasks[last].before)
    while True:
        end_s = soonest_end_s(shop, plan, line, (index, tasks[index].option), before, end_s)
        cost = job_cost(plan, slopes, index, end_s)
        loss, gain = larger(loss, cost), gain + larger(0.0, -cost)
        if index == final:
            break
        index = first if index == last else tasks[index].after
    cost = (hint.pressure - hint.job_pressure) * (end_s - tasks[last].end_s)
    loss = larger(larger(loss, cost), delay_cost(plan, slopes, tasks[last].after, end_s))
    return loss - gain - larger(0.0, -cost)
