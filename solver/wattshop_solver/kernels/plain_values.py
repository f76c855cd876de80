"""The plain decoder: a solution's values in the base model, from the last checkpoint before the move."""

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined
from wattshop_solver.compiled.shop import ENERGY, MAKESPAN, MAX_WORKLOAD, OVERRUN, TARDINESS, WORKLOAD, Shop
from wattshop_solver.kernels.solution import TRIED, Solution
from wattshop_solver.kernels.timing import ROUNDING_S


@inlined
def _decode(solution: Solution, ready_s: Floats, low: int, high: int, write: bool) -> None:
    """`ready_s` holds when each machine is ready, and then each job."""
    machines = np.uint64(len(solution.load_s))
    for place in range(np.uint64(low), np.uint64(high)):
        task = solution.tasks[solution.order[place]]
        job_s, machine_s = ready_s[machines + task.job], ready_s[task.machine]
        end_s = (job_s if job_s > machine_s else machine_s) + task.duration_s
        ready_s[machines + task.job] = ready_s[task.machine] = end_s
        if write:
            task.end_s = end_s


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def _is_same(first: Floats, second: Floats) -> bool:
    for index in range(len(first)):  # noqa: SIM110
        if first[index] != second[index]:
            return False
    return True


@inlined
def _decode_from_move(solution: Solution, write: bool) -> None:
    """Decode from the checkpoint before the move, until the end or a checkpoint that has not changed."""
    state, ready_s, checkpoints = solution.state[0], solution.chains[0], solution.checkpoints
    first = np.int64(np.uint32(state.low) // np.uint32(state.stride))
    _copy(checkpoints[first], ready_s)
    for number in range(first + 1, len(checkpoints)):
        high = min(len(solution.order), number * state.stride)
        _decode(solution, ready_s, (number - 1) * state.stride, high, write)
        if high >= state.high and number + 1 < len(checkpoints) and _is_same(ready_s, checkpoints[number]):
            _copy(checkpoints[-1], ready_s)
            return
        if write:
            _copy(ready_s, checkpoints[number])


@inlined
def begin_plain(shop: Shop, solution: Solution) -> None:
    for job in range(len(shop.jobs)):
        solution.checkpoints[0, len(shop.machines) + job] = shop.jobs[job].release_s


@inlined
def try_plain(shop: Shop, solution: Solution) -> None:
    state, ready_s, machines = solution.state[0], solution.chains[0], len(shop.machines)
    _decode_from_move(solution, False)
    makespan_s = tardiness_s = on_j = max_load_s = 0.0
    for machine in range(machines):
        makespan_s = ready_s[machine] if ready_s[machine] > makespan_s else makespan_s
        max_load_s = solution.load_s[machine] if solution.load_s[machine] > max_load_s else max_load_s
        on_j += ready_s[machine] * shop.machines[machine].idle_w
    for job in range(len(shop.jobs)):
        late_s = ready_s[np.uint64(machines + job)] - shop.jobs[job].due_s
        tardiness_s += shop.jobs[job].weight * (late_s if late_s > 0 else 0.0)
    values, site = solution.values[TRIED], shop.site[0]
    values[MAKESPAN], values[TARDINESS] = makespan_s, tardiness_s
    values[WORKLOAD], values[MAX_WORKLOAD] = state.workload_s, max_load_s
    values[ENERGY] = state.above_idle_j + on_j + site.power_w * makespan_s
    values[OVERRUN] = makespan_s - site.horizon_s if makespan_s > site.horizon_s + ROUNDING_S else 0.0


@inlined
def keep_plain(solution: Solution) -> None:
    """Write the ends and the checkpoints, which a trial leaves alone because most trials are undone."""
    _decode_from_move(solution, True)
