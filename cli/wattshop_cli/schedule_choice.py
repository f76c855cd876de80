"""Which schedule of a result --schedule names."""

from typing import TYPE_CHECKING, Annotated, Literal

from wattshop_cli.problem_flags import flag

if TYPE_CHECKING:
    from wattshop.v1.schedule_pb2 import Schedule
    from wattshop.v1.solve_pb2 import SolveResult

ScheduleOption = Annotated[
    str | None, flag("N", "A schedule of the result: its number, or baseline. Default: the recommended one.")
]

Choice = int | Literal["baseline"]
"""A schedule of a result: its position, or the plan that the saving is stated against."""


def choice_of(result: "SolveResult", text: str | None) -> Choice:
    """What --schedule names."""
    from wattshop_ingest.errors import InputError

    if text is None:
        return result.recommended
    if text.lower() == "baseline":
        if not result.saving.baseline_schedule.operations:
            raise InputError(
                "--schedule baseline: this result holds no baseline. It needs every machine's powers, and "
                "one from wattshop 1.0.0 must be solved again"
            )
        return "baseline"
    numbers = [str(position) for position in range(len(result.schedules))]
    if text not in numbers:
        known = f"a number from 0 to {numbers[-1]}" if len(numbers) > 1 else "0"
        raise InputError(f"--schedule {text}: the result has no such schedule; give {known}, or baseline")
    return int(text)


def schedule_of(result: "SolveResult", choice: Choice) -> "Schedule":
    return result.saving.baseline_schedule if choice == "baseline" else result.schedules[choice]
