"""The means over a machine's window, and which changes to them wait for a person."""

import math
from collections.abc import Sequence
from dataclasses import replace

from wattshop.v1.calibration_service_pb2 import CalibrationPolicy, Change
from wattshop.v1.energy_model_pb2 import EnergyModel, MeasuredPower
from wattshop_ingest.errors import InputError
from wattshop_plant.calibration import slices as sliced
from wattshop_plant.calibration.ledger import Entry, Status, beyond, last_readings, visible, with_status
from wattshop_plant.calibration.recorded import Recorded
from wattshop_plant.models import Powers, change_between, machine_powers, powers_of, states_of

DEFAULTS = CalibrationPolicy(window_s=14 * 86400, min_state_s=60, max_jump=0.3)
CLOCK_SLACK_S = 2 * 86400  # Stamps without a zone are up to 14 hours ahead.
_NAMED_LOGS = 100
_PLAUSIBLE_W = (25, 1e6)  # Outside these, a first power is more likely in the wrong unit.


def complete(policy: CalibrationPolicy) -> CalibrationPolicy:
    """A copy with the defaults filled in. Raises InputError for a value out of range."""
    full = CalibrationPolicy()
    full.CopyFrom(DEFAULTS)
    full.MergeFrom(policy)
    for field, value in full.ListFields():
        if not 0 <= value < math.inf or (value == 0 and field.name != "min_state_s"):
            raise InputError(f"settings.policy.{field.name}: {value:g} is not a finite number above 0")
    if full.HasField("keep_s") and full.keep_s < full.window_s:
        raise InputError("settings.policy.keep_s: must be at least as long as the window")
    return full


def _is_from_the_future(entry: Entry) -> bool:
    return entry.end_s > entry.upload_s + CLOCK_SLACK_S


def window(entries: Sequence[Entry], policy: CalibrationPolicy) -> list[Entry]:
    """The parts of the entries within the window that ends at their newest sample.

    A store may hold a log from a clock that ran ahead. It would pin the window, so a sound log displaces it.
    """
    last_sound = max((i for i, entry in enumerate(entries) if not _is_from_the_future(entry)), default=-1)
    trusted = [entry for i, entry in enumerate(entries) if i > last_sound or not _is_from_the_future(entry)]
    trusted = last_readings(trusted)
    start_s = max((entry.end_s for entry in trusted), default=0) - policy.window_s
    parts = []
    for entry in visible([entry for entry in trusted if entry.end_s > start_s]):
        ends_s, lengths_s = entry.slices["end_s"], entry.slices["end_s"] - entry.slices["start_s"]
        shares = ((ends_s + entry.shift_s - start_s) / lengths_s).clip(0, 1)
        if len(slices := sliced.scaled(entry.slices, shares)):
            parts.append(replace(entry, slices=slices))
    return parts


def means(machine: str, entries: Sequence[Entry]) -> Powers:
    """Time-weighted, for each state that the entries show. A mean that noise puts below zero is zero."""
    powers = {}
    for state in states_of(machine):
        column = "all" if state == "shop" else state
        showing = [(entry, entry.slices[entry.slices[column][:, 0] > 0]) for entry in entries]
        showing = [(entry, slices) for entry, slices in showing if len(slices)]
        if showing:
            covered_s, joules, squares = sliced.joined([slices for _, slices in showing])[column].sum(axis=0)
            mean_w = joules / covered_s
            spread_w = math.sqrt(max(squares / covered_s - mean_w**2, 0))
            powers[state] = MeasuredPower(power_w=max(mean_w, 0), spread_w=spread_w, covered_s=covered_s)
            newest_s = max(e.upload_s if e.timeline else slices["end_s"][-1] for e, slices in showing)
            powers[state].measure_time.FromMilliseconds(round(newest_s * 1000))
    return powers


def propose(
    recorded: Recorded,
    model: EnergyModel,
    counted: Sequence[Entry],
    new: Sequence[Entry],
    policy: CalibrationPolicy,
) -> Change:
    """The change that counting the new entries would make."""
    machine, entries = recorded.machine, sorted([*counted, *new], key=lambda entry: entry.id or math.inf)
    before = powers_of(model, machine)
    parts, fit = window(entries, policy), recorded.fit(machine_powers(model, machine), entries, policy)
    measured = fit.powers if fit else means(machine, parts)
    after, warnings = dict(before), []
    for state in states_of(machine):
        power = measured.get(state)
        covered_s = power.covered_s if power else 0
        if power and covered_s >= policy.min_state_s - sliced.SLIVER_S:
            after[state] = power
        elif state != "standby":
            outcome = "keeps its old value" if state in before else "has no value"
            warnings.append(f"{state} {outcome}, as the window has {covered_s:.0f} s of it")
    if new and not {entry.sha256 for entry in new} & {part.sha256 for part in parts}:
        warnings.append("the new logs are older than the window, so they change nothing")
    change = change_between(machine, before, after)
    if fit and "processing" in measured and after.get("processing") == measured["processing"]:
        change.fit.CopyFrom(fit.details)
    change.logs.extend(entry.name for entry in new[-_NAMED_LOGS:])
    change.warnings.extend(warnings)
    return change


def judge(
    recorded: Recorded,
    model: EnergyModel,
    earlier: Sequence[Entry],
    new: Sequence[Entry],
    policy: CalibrationPolicy,
) -> Change:
    """The change that the new entries make together, with `hold_reasons` if it must wait."""
    machine, counted = recorded.machine, with_status(earlier, Status.COUNTED)
    before = powers_of(model, machine)
    change = propose(recorded, model, counted, new, policy)
    after = {each.state: each.after for each in change.powers if each.HasField("after")}
    if change.HasField("fit"):
        # The mean moves with the mix of parts, so runs are set against what the model has for their parts.
        current = machine_powers(model, machine)
        reasons = [recorded.strays(current, counted, new, policy.max_jump)]
        reasons += [] if "processing" in before else [_implausible("processing", after["processing"])]
        change.hold_reasons.extend(filter(None, reasons if new else ()))
        return change

    # A window of good nights dilutes one bad night, so the new time is also judged on its own.
    files = {entry.sha256 for entry in new}
    recent = [part for part in window([*counted, *new], policy) if part.sha256 in files]
    fresh = [replace(part, slices=beyond(part, counted)) for part in recent]
    alone = means(machine, fresh)
    doubted = bool(earlier) and earlier[-1].status in (Status.HELD, Status.REJECTED)
    limit = policy.max_jump * (1 if doubted else 2)

    for state, power in after.items():
        old = before.get(state)
        if state == "standby" or power == old:
            continue
        if old is None or old.covered_s < policy.min_state_s - sliced.SLIVER_S:
            change.hold_reasons.extend(filter(None, [_implausible(state, power)]))
        elif _jumps(old, power, policy.max_jump):
            change.hold_reasons.append(f"{state} power would go {_from_to(old, power)}")
        elif _strays(state, alone, old, policy) and _strays(
            state, alone, _last(state, counted, policy), policy
        ):
            remark = f"in the new logs alone, {state} power goes {_from_to(old, alone[state])}"
            (change.hold_reasons if _jumps(old, alone[state], limit) else change.warnings).append(remark)
    if _is_inverted(after) and not _is_inverted(before):
        idle_w, processing_w = after["idle"].power_w, after["processing"].power_w
        change.hold_reasons.append(
            f"idle power ({idle_w:,.0f} W) would be at or above processing power ({processing_w:,.0f} W)"
        )
    return change


def _implausible(state: str, first: MeasuredPower) -> str:
    if first.power_w > _PLAUSIBLE_W[1] or (state != "idle" and first.power_w < _PLAUSIBLE_W[0]):
        return f"{state} power of {first.power_w:,.0f} W is not plausible; check the unit"
    return ""


def _jumps(old: MeasuredPower, new: MeasuredPower, limit: float) -> bool:
    return abs(new.power_w - old.power_w) > limit * old.power_w + 1e-6


def _strays(state: str, alone: Powers, reference: MeasuredPower | None, policy: CalibrationPolicy) -> bool:
    if state not in alone or alone[state].covered_s < policy.min_state_s:
        return False
    return reference is None or _jumps(reference, alone[state], policy.max_jump)


def _last(state: str, counted: Sequence[Entry], policy: CalibrationPolicy) -> MeasuredPower | None:
    """The power in the last log with enough of the state, so that an accepted level is not held again."""
    for entry in reversed(counted):
        power = means(entry.machine, [entry]).get(state)
        if power and power.covered_s >= policy.min_state_s:
            return power
    return None


def _is_inverted(powers: Powers) -> bool:
    both = "idle" in powers and "processing" in powers
    return both and powers["idle"].power_w >= powers["processing"].power_w - 1e-6


def _from_to(old: MeasuredPower, new: MeasuredPower) -> str:
    share = f" ({new.power_w / old.power_w - 1:+.0%})" if old.power_w else ""
    return f"from {old.power_w:,.0f} W to {new.power_w:,.0f} W{share}"
