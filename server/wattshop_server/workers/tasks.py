"""What checkers and readers run. Each takes its link to the server first; all else must be picklable."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import wattshop_ingest
import wattshop_solver
from wattshop.v1 import calibration_service_pb2 as calibration_pb
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.metering_pb2 import ReconcileRequest, Reconciliation
from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_plant import Floors, Plant
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.calibration.reading import read_upload
from wattshop_plant.calibration.run import Run
from wattshop_plant.calibration.uploads import Upload
from wattshop_server.limits import bad_field, check_size, check_time_limit
from wattshop_server.options import ServerOptions
from wattshop_server.replies import fit_evaluation, fit_fields, fitted
from wattshop_server.workers.child import Link
from wattshop_server.workers.worker import Answer
from wattshop_solver.replanning import with_started_fixed


def load_checks(link: Link) -> None:
    """A checker needs nothing beyond what this module imports."""


def load_readers(link: Link) -> None:
    assert wattshop_ingest.read_log is not None  # It is imported at its first use.


class Checked(NamedTuple):
    calibration: int | None  # The number of the one that it needs, if any.
    made: pb.KeptSolve | None  # What is to be solved, where that is not the request's own problem.


def check(link: Link, store: Path, options: ServerOptions, data: bytes) -> Checked:
    request = pb.SolveRequest.FromString(data)  # A StartSolveRequest has the same fields, and one more.
    check_size(request.problem, options)
    check_time_limit(request.settings, options)
    plant, made = Plant(store), None
    if request.HasField("floor"):
        if request.HasField("problem"):
            raise bad_field("floor", "takes the place of the problem; give one of the two")
        check_size(request.floor.what_if, options)
        problem, settings, basis = Floors(plant).prepare(request.floor, request.settings)
        check_size(problem, options)
        made = pb.KeptSolve(problem=problem, settings=settings, floor=request.floor, floor_basis=basis)
    elif request.settings.fix_started:
        problem, settings = with_started_fixed(request.problem, request.settings)
        made = pb.KeptSolve(problem=problem, settings=settings)
    source = made or request
    model = plant.model_for(source.problem, source.settings)
    wattshop_solver.validate(source.problem, source.settings, model=model)
    return Checked(model.calibration if model else None, made)


def asks_for(link: Link, options: ServerOptions, data: bytes, solve: pb.KeptSolve) -> bool:
    """Whether a request is the one behind a kept solve. The floor may have changed since."""
    request = pb.StartSolveRequest.FromString(data)
    check_size(request.problem, options)
    if not request.HasField("floor"):
        asked = with_started_fixed(request.problem, request.settings)
        return not solve.HasField("floor") and asked == (solve.problem, solve.settings)
    if not request.settings.objectives:
        request.settings.objectives.extend(solve.settings.objectives)
    return solve.HasField("floor") and (request.floor, request.settings) == (solve.floor, solve.settings)


def evaluate(link: Link, store: Path, options: ServerOptions, data: bytes, reply_bytes: int) -> Evaluation:
    request = pb.EvaluateRequest.FromString(data)
    check_size(request.problem, options)
    if not request.HasField("schedule"):
        raise bad_field("schedule", "is required")
    if len(request.schedule.operations) > options.max_operations:
        raise bad_field("schedule.operations", f"has more than {options.max_operations:,} (--max-operations)")
    evaluation = Plant(store).evaluate(request.problem, request.schedule)
    fit_evaluation(evaluation, reply_bytes)
    return evaluation


def rank(
    link: Link, options: ServerOptions, data: bytes, kept: pb.KeptSolve | None, reply_bytes: int
) -> SolveResult:
    """Ranks the kept solve if there is one, and else the request's own result."""
    request = pb.RankRequest.FromString(data)
    if kept is None:
        check_size(request.problem, options)
    source = kept or request
    problem = source.problem if source.HasField("problem") else None
    return fitted(wattshop_solver.rank(source.result, request.preferences, problem=problem), reply_bytes)


def find_new_logs(link: Link, calibrations: Calibrations, data: bytes) -> calibration_pb.FindNewLogsResponse:
    return calibrations.find_new_logs(calibration_pb.FindNewLogsRequest.FromString(data))


def reconcile(link: Link, calibrations: Calibrations, data: bytes, reply_bytes: int) -> Reconciliation:
    answer = calibrations.reconcile(ReconcileRequest.FromString(data))
    fit_fields(answer, ("runs", "orders", "days", "parts"), reply_bytes)
    return answer


def apply(link: Link, call: Callable[[Any], Answer], request: object) -> Answer:
    return call(request)


def add_logs(link: Link, pickled_run: bytes, batch: list[Upload]) -> bytes:
    """The run, with the batch added. Notes the path of each log before it reads it."""

    def read(upload: Upload) -> wattshop_ingest.Log:
        link.note(upload.path)
        return read_upload(upload)

    run: Run = pickle.loads(pickled_run)
    run.add(batch, read)
    return pickle.dumps(run)


def finish_logs(link: Link, pickled_run: bytes) -> calibration_pb.CalibrateResponse:
    run: Run = pickle.loads(pickled_run)
    return run.finish()
