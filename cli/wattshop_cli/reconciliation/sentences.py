"""What a reconciliation found and how, in plain words."""

from wattshop.v1 import metering_pb2 as pb
from wattshop_ingest.read.times import zone_named
from wattshop_plant.metering.accounts import MAX_BIAS, MAX_SCATTER
from wattshop_plant.metering.timeline import HOUR_S, LONG_STOP_S
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.phrases import listed


def energy(joules: float) -> str:
    kwh = joules / JOULES_PER_KWH
    return f"{kwh:z,.{0 if abs(kwh) >= 100 else 1 if abs(kwh) >= 1 else 3}f} kWh"


def span_words(span: pb.Span, time_zone: str) -> str:
    start, end = (
        f"{each.ToDatetime(zone_named(time_zone)):%Y-%m-%d %H:%M}"
        for each in (span.start_time, span.end_time)
    )
    return f"{start} to {end}"


def verdict_word(verdict: pb.MachineVerdict) -> str:
    if not verdict.HasField("nmbe"):
        return "not checked"
    return "scattered" if verdict.scattered else "drifted" if verdict.drifted else "holds"


def summary(answer: pb.Reconciliation) -> list[str]:
    total = answer.total
    lines = [
        f"From {span_words(answer.span, answer.time_zone)} ({answer.time_zone}), the meters read "
        f"{energy(total.metered_j)}."
    ]
    if total.metered_j > 0 and total.run_s:
        wasted_j = total.idle_j + total.standby_j
        lines[0] += f" Of that, {energy(wasted_j)} ({wasted_j / total.metered_j:.0%}) made nothing."
    lines += model_verdicts(answer)
    if answer.HasField("saving"):
        lines.append(
            f"{answer.saving.summary} The reference is "
            f"{span_words(answer.saving.reference, answer.time_zone)}."
        )
    return lines


def model_verdicts(answer: pb.Reconciliation) -> list[str]:
    def named(word: str) -> str:
        names = [each.machine for each in answer.machines if verdict_word(each) == word]
        return listed(names if len(names) <= 8 else [*names[:7], f"{len(names) - 7} more"]) if names else ""

    texts = {
        "drifted": "Drifted from the model: {}.",
        "scattered": "Too scattered to predict by the hour: {}.",
        "holds": "The model holds for {}.",
        "not checked": "Not checked, for want of an earlier calibration or of recorded runs: {}.",
    }
    return [text.format(names) for word, text in texts.items() if (names := named(word))]


def method(answer: pb.Reconciliation) -> dict[str, str]:
    """By topic."""
    topics = {
        "The meter": "Metered energy comes from each machine's power log. Time without samples is stated, "
        "and never filled in. Lights, ventilation and anything else without a machine's log are not "
        "included.",
        "Runs, idling and standby": "A record says that a machine ran a part from a start to an end. Time "
        f"inside a record is a run. Time between two records is idling, setups included, and a stop of over "
        f"{LONG_STOP_S / HOUR_S:g} hours is standby. Idling and standby made nothing. Where a booking is "
        "missing or records contradict each other, the energy is listed as having no record.",
        "Predictions": "The model has a power for each operation of each part on each machine, and one each "
        "for idling and standby. A prediction is that power times the real time. It comes from the last "
        "calibration whose data end before that time, so the model has never seen what it predicts.",
        "Plan and model": "Off the plan is the predicted less the planned energy: the work ran at other "
        "times or on other machines, or took longer. Off the model is the metered less the predicted "
        "energy: the machine drew another power than the model has.",
        "Bias and scatter": "Both compare the metered and the predicted energy of each hour. Bias (NMBE) is "
        "the mean miss, and is positive if the meter read more. Scatter (CV(RMSE)) is the typical miss. "
        f"ASHRAE Guideline 14 asks an hourly model to stay within ±{MAX_BIAS:.0%} and {MAX_SCATTER:.0%}. A "
        "machine past either has drifted. It is scattered if a new calibration could not mend that.",
        "Each piece": "A piece's energy is that of its runs, summed over its operations, without idling. The "
        "members of a batch share its energy by their quantities. Cost and CO₂ use the price and the carbon "
        "intensity of each hour, without any demand charge or own generation.",
    }
    if answer.HasField("saving"):
        topics["The saving"] = (
            "The baseline takes the runs of this span, on the machines and for the times that they really "
            "ran. It gives them the powers of the reference span, and as much idling for each hour of "
            "running as there was then. The saving is the baseline less the meter. So it shows less idling "
            "and lower powers, and a change in output does not count. Nor does a choice of other machines, "
            "which shows in the energy of each piece."
        )
        topics["Its uncertainty"] = (
            "Each day of the reference span is predicted from its other days. The size of those misses, of "
            "this span's own day-to-day changes, and of the differences between parts that the reference "
            f"lacks gives an interval at {answer.saving.confidence:.0%} confidence. A saving is claimed only "
            "if all of the interval is above zero. The meters' own error of calibration is not included."
        )
    return topics
