"""The numbers by which the search is tuned.

Users set none of them. `benchmarks.ablation` changes one at a time, to show what each part is worth.
"""

import math
from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Records


class Params(NamedTuple):
    # How long runs are. Their moves for each operation grow with the work done, from the first to the most.
    first_length: int = 20
    most_length: int = 3000
    growth: float = 0.06
    first_work: float = 2e7  # The most moves × operations of a first run, so that it ends soon in any shop.
    least_moves: int = 2000  # With fewer, sending out a run would take much of its time.
    least_moves_later: int = 15_000  # That least number grows to this one as the search goes on.
    least_work: float = 2e6  # A run need not be lengthened beyond so many moves × operations.
    deep_length: int = 15  # The moves of a deep run, for each pair of operations.

    # Annealing. Costs are scaled so that a typical move changes them by about 1.
    heat: float = 0.12
    climb: float = 0.03  # The share of moves that should go uphill at the start.
    critical: float = 0.7  # The share of operations that are picked by their cost of delay.
    critical_in_shifts: float = 0.25  # It is lower with shifts, as the nights absorb most delays.
    waiting: float = 0.25  # The share of moves that set a not-before time, where waiting can pay.
    idle_waiting: float = 0.5  # A factor on that share where neither the hour nor the site's load counts.
    job_shifts: int = 2  # This and the next two are turns, of every 128. The other turns reassign.
    resequences: int = 58
    exchanges: int = 13
    # A previous plan has a good order already. It needs its work shared out anew, and must keep its shape.
    mending_resequences: int = 28
    mending_exchanges: int = 53
    mending_warmth: float = 0.8
    excess_weight: float = 0.2  # The weight of all power above a run's level, relative to the peak's.
    near_miss: float = 0.3  # A move that is refused by less than this is still offered to the front.
    slack_life: int = 24  # Accepted moves after which slack is worked out again.
    lateness_slope: float = 0.3  # The most that a step of tardiness counts for, against one more late job.

    # Estimates. Those of delay run high, so only a share of each counts against a move.
    trust_in_passing: float = 0.5
    trust_in_place: float = 0.8
    trust_in_exchange: float = 0.3
    freed_share: float = 0.5  # The share of a leaving operation's duration by which critical paths shorten.
    estimate_margin: float = 0.04  # The share of a step in each value that a move may gain unseen.
    plain_estimate_margin: float = 0.0  # In a plain shop the estimates see every value.

    # The factory's decoder.
    factory_moves: float = 0.3  # The share of moves that are its own. The kinds that apply share them thus:
    overtakes: int = 6
    new_turns: int = 3
    sorts: int = 1
    new_teams: int = 1
    setup_shifts: int = 1
    rebatches: int = 4
    groupings: int = 8
    batch_joins: int = 4
    reschedules: int = 2
    hurries: int = 2
    quickest: float = 0.7  # The share of reassignments that take the quickest option on the machine drawn.
    easing: float = 0.25  # The share of moves that take away the lifts which they reach.
    factory_warmth: float = 0.25  # A factor on the warmth of runs in a shop that can be relaxed as below.
    relaxed: float = 0.85  # The share of runs that begin with a tabu search that knows no resources.
    relaxed_steps: float = 0.5  # That search's steps for each move of the annealing that follows it.
    relaxed_warmth: float = 0.5  # A further factor on that annealing's warmth.

    # Levelling: annealing under a cap on the site's load, where peak power counts.
    levelling: float = 0.4  # The share of runs.
    levelling_size: float = 120  # Operations at which a run makes half the moves. Beyond, the share falls.
    levelling_job_shifts: int = 80
    levelling_resequences: int = 30

    # Ruin and recreate, where the price or the carbon of energy changes over time.
    reinsertion: float = 0.95  # The share of runs, if each job is one operation. It falls as jobs get longer.
    afresh: float = 0.003  # The share of those that begin by placing every operation anew.
    ruin_rounds: float = 1.0  # A run's rounds for each operation.
    most_ruin_size: int = 2000  # Operations beyond this number add no rounds.
    at_last_end: float = 0.1  # The share of runs that may use all the time that there is.
    at_same_end: float = 0.3  # The share of runs that keep the end of a schedule of the front.
    most_ruined: int = 14  # The most operations that one round takes out.
    other_machines: float = 2.0  # So many options are tried on machines that the round has not ruined.
    ruin_heat: float = 0.003
    end_penalty: float = 3.0  # What it costs if an operation ends a typical duration after the run's end.

    # Retiming, where the hour of a start or the length of a gap changes the bill.
    retiming: float = 0.5  # The share of annealing runs that end with it.
    retiming_rounds: int = 2  # Each round retimes every machine.

    # Sweeps, in a large plain shop. Heats and slack are in typical durations.
    sweep_heat: float = 0.4
    sweep_last_heat: float = 0.015
    sweep_slack: float = 5.0  # So much slack doubles the heat for a pair.
    sweep_push: float = 0.1  # What it costs that a pair frees its machine later, against its longest path.
    sweep_moves: int = 20  # Without a time limit, the swaps tried each way for each move of annealing.
    sweep_due: float = 0.85  # The share of the time limit by which sweeps end.
    trial_sweeps: float = 0.06  # The share for which each kind of start is swept before that.

    # Tabu search.
    tabu_steps: float = 0.1  # Steps for each move that annealing would make.
    most_unwindowed: int = 2000  # Operations. A larger shop is searched in windows, from its best schedule.
    window: int = 1500  # Operations, give or take a factor of two.
    window_steps: float = 5.0  # Steps for each operation in the window.
    least_tenure: int = 6  # The least number of steps for which a move may not be taken back.
    tenure: float = 0.45  # At most so many steps are added to that for each move to choose from.
    thrift: float = 2.5  # The most that a second of work on each machine counts for, against one of makespan.

    # One objective.
    large_rules: int = 12  # In a shop that is searched in windows, so many runs begin with a rule.
    breeding_length: float = 3.0  # The length of a run, relative to one for several objectives.
    breeding_polish: float = 0.3  # The share of runs that are cool and strict, from the best schedule.
    tabu: float = 0.8  # The share of runs that are a tabu search, for the makespan alone.
    tabu_for_tardiness: float = 0.3  # The same share for the tardiness alone.
    splice: float = 0.3  # The share of children that are spliced. The others are blended.
    opening: int = 3  # So many first runs are never deep.
    breeding_due: float = 0.8  # The share of the time limit by which deep runs end, and leave time to polish.
    first_pool: int = 6
    most_pool: int = 48
    patience: int = 12  # Runs for each member of the pool without a new best, after which it is emptied.
    apart: float = 0.1  # Members are close if less than this share of operations differ in predecessor.

    # Several objectives.
    directions: int = 30  # The grid of weights has at least so many points.
    rules: int = 8  # So many runs begin with a dispatching rule.
    most_untuned: int = 1000  # A shop with more operations than this tunes its rules.
    tuned_rules: float = 0.5  # The share of runs that do so at first.
    tuning_until: float = 1.0  # That share falls to 0 by this share of the time limit,
    tuning_runs: float = math.inf  # or after so many runs for each operation.
    first_tries: int = 1  # The settings of its knobs that the first such run tries,
    rule_tries: int = 25  # and the most that a later one does.
    focused_rules: float = 0.0  # The share of them that aim at the schedules that may be recommended.
    rule_lateness_penalty: float = 0.1  # It is mild, as annealing will remove what lateness they leave.
    known_knobs: float = 0.7  # The share of them that start from the best knobs known for their weights.
    rule_length: float = 2.0  # The length of the annealing that follows, relative to an ordinary run.
    polish: float = 0.6  # The share of runs that are short and cool.
    polish_length: float = 0.2
    polish_warmth: float = 0.3
    least_weight: float = 0.003  # So that an objective which a run ignores still breaks ties.
    extremes: float = 0.12  # The share of runs for one objective alone, for each objective beyond four.
    focus: float = 0.05  # The share of runs that stay among the schedules that may be recommended.
    lateness_penalty: float = 3.0  # What a typical step of tardiness past its cap costs such a run.
    overrun_penalty: float = 10.0  # The least that a typical step of overrun costs it.
    # Deep runs start between two shares of the time limit, once the front shows its ranges. They end by a
    # third, in time for the front to spread from what they found.
    deep_from: float = 0.1
    deep_until: float = 0.5
    deep_due: float = 0.75
    deep_warmth: float = 2.5
    deep_worth: float = 0  # They need a time limit that allows so many evaluations for each operation.
    # Deep runs from a previous plan are cool, to keep what is good in it. The first of them ends early.
    repair_warmth: float = 0.45
    warm_repair: float = 1.2  # The warmth of the last of them, where there is a frozen window.
    repair_lateness_penalty: float = 1.0
    # The share of all jobs' safety time that counts as its range. With all of it, more jobs end late once
    # the floor has run the plans.
    safety_span: float = 0.25
    far_behind: float = 2.0  # A plan is far behind if its mean job is late by so many typical durations.
    first_repair_due: float = 0.45
    last_repair_due: float = 0.92
    least_changed: float = 0.005  # A run prices a change as if at least this share of the plan had changed.

    def for_a_front(self, operations: int) -> "Params":
        """The numbers for several objectives in a shop that is not plain.

        Moves take longer there, so tuned rules pay in smaller shops. Deep runs then go on from the best.
        """
        focused = self._replace(focus=0.4)
        if operations <= 100:
            return focused
        return focused._replace(
            most_untuned=0,
            tuned_rules=0.9,
            tuning_until=0.25,
            tuning_runs=0.2,
            first_tries=8,
            focused_rules=0.8,
            deep_from=0.25,
            deep_warmth=1.0,
        )

    def for_a_head_start(self) -> "Params":
        """A previous plan is good to recommend already, so the time goes to the rest of the front."""
        return self._replace(
            focus=min(self.focus, 0.1), deep_worth=20_000, tuning_until=0.4 * self.tuning_until
        )

    def for_a_repair(self) -> "Params":
        """Where a previous plan is repaired, the deep runs need nearly all the time."""
        return self._replace(deep_from=0.1, tuning_until=0.4 * self.tuning_until)

    def for_a_factory_front(self) -> "Params":
        """What changes besides with the factory's decoder.

        Each move takes long there, so runs are shorter, and more of them go to what may be recommended.
        Nothing is sorted by start, as that undoes the turns at the resources that a run has worked out.
        """
        shorter = self._replace(first_length=4, least_moves_later=2500, rules=3, focus=0.65)
        return shorter._replace(
            waiting=0.15,
            critical_in_shifts=0.5,
            sorts=0,
            factory_moves=0.4,
            easing=0.1,
            estimate_margin=0.1,
            mending_resequences=56,
            mending_exchanges=30,
        )

    def for_kernel(self, kind: np.dtype[np.void], **own: float) -> Records:
        """One record of that kind. Its fields come from `own`, or else from these numbers, by name."""
        numbers = self._asdict() | own
        return np.array([tuple(numbers[name] for name in kind.names or ())], kind)
