"""A valid plan as a schedule with all its figures."""

from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.evaluator.bill import bill_of, peak_power_w
from wattshop_solver.evaluator.changes import changed_operations
from wattshop_solver.evaluator.meter import Meter, by_kind
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model import matching, objectives
from wattshop_solver.model.calendars import TOLERANCE_S


def worked_out(plan: Plan) -> Schedule:
    """The schedule in the problem's order and time, with every objective that the problem supports."""
    problem, schedule = plan.problem, Schedule()
    supported = objectives.supported(problem)
    if problem.HasField("start_time"):
        schedule.start_time.CopyFrom(problem.start_time)
    _add_operations(schedule, plan)

    workloads_s = [sum(map(plan.work_s, lane)) for lane in plan.lanes.values()]
    schedule.objectives.makespan_s = plan.makespan_s
    schedule.objectives.total_tardiness_s = _tardiness_s(plan)
    schedule.objectives.total_workload_s = sum(workloads_s)
    schedule.objectives.max_workload_s = max(workloads_s)
    schedule.objectives.total_setup_s = _setup_s(plan)
    schedule.objectives.late_job_count = sum(
        problem.jobs[j].HasField("due_s") and end_s > problem.jobs[j].due_s + TOLERANCE_S
        for j, end_s in plan.job_ends_s.items()
    )
    if "safety_time" in supported:
        past_safe_s = _tardiness_s(plan, problem.safety_time_s)
        schedule.objectives.safety_time_used_s = past_safe_s - schedule.objectives.total_tardiness_s
    if "changes" in supported:
        schedule.objectives.changed_operation_count = len(changed_operations(problem, schedule))
    if "energy" in supported:
        _add_energy(schedule, plan, supported)
    return schedule


def _add_operations(schedule: Schedule, plan: Plan) -> None:
    batches = sorted(
        (run for lane in plan.lanes.values() for run in lane if run.mates), key=lambda run: run.start_s
    )
    numbers = {run: number for number, run in enumerate(batches, 1)}
    for job, runs in zip(plan.problem.jobs, plan.jobs, strict=True):
        for position, run in enumerate(runs):
            entry = schedule.operations.add(
                job=job.id,
                operation=position,
                operation_id=matching.operation_id(run.operation, position),
                option=run.option,
                machine=run.machine,
                start_s=run.start_s,
                end_s=run.end_s,
                batch=numbers.get(run.lot[0], 0),
            )
            held = (use for use in run.uses if use.in_work or (run.lot[0].setup and not run.fixed))
            entry.resources.extend(map(plan.tables.resources.message, held))
            if run.setup:
                entry.setup.start_s, entry.setup.end_s = run.setup


def _setup_s(plan: Plan) -> float:
    setups, now_s = (run.setup for run in plan.runs() if run.setup), plan.problem.now_s
    return sum(max(0.0, end_s - max(start_s, now_s)) for start_s, end_s in setups)


def _tardiness_s(plan: Plan, earlier_s: float = 0.0) -> float:
    """As if every job were due so much earlier."""
    ends = ((plan.problem.jobs[j], end_s) for j, end_s in plan.job_ends_s.items())
    return sum(
        objectives.job_weight(job) * max(0.0, end_s - job.due_s + earlier_s)
        for job, end_s in ends
        if job.HasField("due_s")
    )


def _add_energy(schedule: Schedule, plan: Plan, supported: tuple[str, ...]) -> None:
    problem, meter = plan.problem, Meter(plan)
    schedule.energy.CopyFrom(meter.energy)
    for timeline in meter.timelines:
        machine = timeline.machine.id
        schedule.machine_energies.add(machine=machine, energy=by_kind(timeline.draws, timeline.lumps))
        for start_s, end_s in timeline.switch_offs:
            schedule.switch_offs.add(machine=machine, start_s=start_s, end_s=end_s)
    schedule.objectives.energy_j = sum(joules for _, joules in meter.energy.ListFields())
    bill = bill_of(plan, meter)
    if problem.generation or problem.HasField("demand_charge"):
        schedule.bill.CopyFrom(bill)
    if "cost" in supported:
        cost = meter.billed(plan.tables.steps.prices)
        schedule.objectives.energy_cost = cost - bill.generation_value + bill.demand_charge
    if "carbon" in supported:
        schedule.objectives.carbon_g = meter.billed(plan.tables.steps.carbon) - bill.generation_carbon_g
    if "peak_power" in supported:
        schedule.objectives.peak_power_w = peak_power_w(plan, meter)
