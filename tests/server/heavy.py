"""Small requests that ask for much work, for the tests and benchmarks. Each takes a client, and calls it."""

from google.longrunning import operations_pb2

from tests.server.calls import request, shop
from wattshop.v1 import calibration_service_pb2 as calibration_pb
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.problem_pb2 import Problem

TIME_LIMIT_S = 1
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def machines(count, **fields):
    return [{"id": f"M{n}", "processing_power_w": 2000, "idle_power_w": 500, **fields} for n in range(count)]


def job(name, machine_ids, duration_s=60, **operation):
    options = [{"machine": machine, "duration_s": duration_s} for machine in machine_ids]
    return {"id": str(name), "operations": [{"options": options, **operation}]}


def on_shifts(count, minutes):
    """One operation, and a year of these shifts on each machine."""
    times = [[f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in shift] for shift in minutes]
    shifts = [{"days": DAYS, "start": start, "end": end} for start, end in times]
    return Problem(
        machines=machines(count, shifts=shifts),
        jobs=[job("J", ["M0"])],
        start_time={"seconds": 1_735_689_600},
        time_zone="Europe/Berlin",
        horizon_s=366 * 86400,
    )


def short_shifts():
    return on_shifts(20, [(28 * n, 28 * n + 14) for n in range(50)])


def solve(client, problem, **settings):
    return client.scheduler.Solve(request(problem, time_limit_s=TIME_LIMIT_S, **settings))


def many_shifts(client):
    solve(client, short_shifts())


def many_machines_on_shifts(client):
    solve(client, on_shifts(2000, [(360, 840), (840, 1320), (1320, 1800)]))


def many_shifts_cancelled_and_deleted(client):
    name = client.start(short_shifts(), time_limit_s=TIME_LIMIT_S, allow_partial=True)
    client.cancel(name)
    client.operations.DeleteOperation(operations_pb2.DeleteOperationRequest(name=name))


def an_id_of_1_mb(client):
    solve(client, shop(jobs=1, operations=100, name="J" * 2**20))


def an_id_of_10_kb(client):
    solve(client, shop(jobs=1, operations=100, name="J" * 10_000))


def rank_of_150_000_schedules(client):
    schedules = [{"objectives": {"makespan_s": n, "energy_j": 150_000 - n}} for n in range(150_000)]
    weights = [{"objective": "makespan"}, {"objective": "energy"}]
    client.scheduler.Rank(pb.RankRequest(result={"schedules": schedules, "weights": weights}))


def options_with_all_transports(client):
    names = [f"M{n}" for n in range(600)]
    problem = Problem(machines=machines(600), jobs=[job("J", names)])
    problem.jobs[0].operations.append(problem.jobs[0].operations[0])
    for first in names:
        for second in set(names) - {first}:
            problem.transports.add(from_machine=first, to_machine=second, duration_s=5)
    solve(client, problem)


def operations_among_downtimes(client):
    downtime = [{"start_s": 100 * n + 50, "end_s": 100 * n + 100} for n in range(8000)]
    solve(client, Problem(machines=machines(1, downtime=downtime), jobs=[job(n, ["M0"]) for n in range(500)]))


def fixed_pausable_operations(client):
    downtime = [{"start_s": 100 * n + 30, "end_s": 100 * n + 50} for n in range(5000)]
    jobs = [
        job(n, ["M0"], pausable=True, fixed={"machine": "M0", "start_s": 100 * n, "end_s": 100 * n + 80})
        for n in range(5000)
    ]
    solve(client, Problem(machines=machines(1, downtime=downtime), jobs=[*jobs, job("free", ["M0"])]))


def misspelt_machines(client):
    solve(client, Problem(machines=machines(2000), jobs=[job(n, [f"N{n}"]) for n in range(50)]))


def many_jobs_of_which_few_fit(client):
    jobs = [job(n, ["M0"]) for n in range(20_000)]
    solve(client, Problem(machines=machines(1), jobs=jobs, horizon_s=18 * 60), allow_partial=True)


def an_upload_for_5000_machines(client):
    client.calibration.Calibrate(unreadable_logs(5000))


def unreadable_logs(count):
    return (
        calibration_pb.CalibrateRequest(header={"machine": f"stray {n}", "error": "gone"})
        for n in range(count)
    )


# With the status that each must get.
REQUESTS = {
    many_shifts: "OK",
    many_machines_on_shifts: "OK",
    many_shifts_cancelled_and_deleted: "OK",
    an_id_of_1_mb: "INVALID_ARGUMENT",
    an_id_of_10_kb: "INVALID_ARGUMENT",
    rank_of_150_000_schedules: "INVALID_ARGUMENT",
    options_with_all_transports: "OK",
    operations_among_downtimes: "OK",
    fixed_pausable_operations: "OK",
    misspelt_machines: "INVALID_ARGUMENT",
    many_jobs_of_which_few_fit: "OK",
    an_upload_for_5000_machines: "INVALID_ARGUMENT",
}
