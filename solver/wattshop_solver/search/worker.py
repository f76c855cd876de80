"""The working memory of one thread, and how it performs a run."""

import math
from functools import cached_property

import numpy as np

from wattshop_solver.compiled.compiler import Relaxed
from wattshop_solver.compiled.jit import Indices, Records
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    LATE_JOBS,
    MAKESPAN,
    NEVER,
    OVERRUN,
    PEAK_POWER,
    SETUP_TIME,
    TARDINESS,
    VALUES,
    Shop,
)
from wattshop_solver.kernels import factory_moves
from wattshop_solver.kernels.annealing import ANNEALING_PARAMS, anneal
from wattshop_solver.kernels.dispatching import dispatch
from wattshop_solver.kernels.lanes import Lanes, new_lanes
from wattshop_solver.kernels.local_front import CostWeights, LocalFront
from wattshop_solver.kernels.random import new_rng
from wattshop_solver.kernels.reinsertion import REINSERTION_PARAMS, reinsert
from wattshop_solver.kernels.retiming import new_stages, retime
from wattshop_solver.kernels.solution import GENE, KEPT, Bird, bird_of, kept_bird, new_solution, new_timing
from wattshop_solver.kernels.sweeps import SWEEP_PARAMS, new_sweeps, sweep
from wattshop_solver.model.objectives import INDEX, NEED_POWERS
from wattshop_solver.search.frozen_order import with_frozen_ahead
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.levelling import Levelling
from wattshop_solver.search.pacing import Leg, legs
from wattshop_solver.search.rules import Knobs, rule_of, tuned
from wattshop_solver.search.run import Reinsertion, Run, Sweeping
from wattshop_solver.search.windows import Lateness, least_late

METERED = [*(INDEX[name] for name in NEED_POWERS), SETUP_TIME]


class Worker:
    def __init__(self, shop: Shop, goal: Goal, halt: Records) -> None:
        self.shop, self.goal, self.halt = shop, goal, halt
        self.solution, self.timing = new_solution(shop, goal.needed), new_timing(shop, goal.needed)
        # Shifts are assumed from two periods of downtime a machine, besides the one that ends its calendar.
        self._has_shifts = len(shop.downtime) >= 3 * len(shop.machines)
        has_hours = len(shop.tariffs) > 1 and not goal.needed.isdisjoint({COST, CARBON})
        has_gaps = (shop.machines["restart_s"] < NEVER).any() and not goal.needed.isdisjoint(
            {ENERGY, COST, CARBON}
        )
        self._may_retime = (has_hours or has_gaps) and not shop.site[0]["factory"]
        self._waits_for_idling = goal.needed.isdisjoint({COST, CARBON, PEAK_POWER})
        self._kinds = _factory_kinds(shop, goal)
        count = len(shop.operations)
        rows = int(np.clip(300_000 / (count + 1), 16, goal.finds))
        self._found = LocalFront(
            objectives=np.array(goal.objectives, np.uint32),
            limits=goal.limits,
            rivals=np.zeros((0, 0)),
            costs=np.zeros(rows),
            values=np.zeros((rows, VALUES)),
            order=np.zeros((rows, count), np.uint32),
            option=np.zeros((rows, count), np.uint32),
            not_before_s=np.zeros((rows, 0 if goal.plain else count)),
            genes=np.zeros((rows, self.solution.genes.shape[1]), GENE),
            point=np.zeros(len(goal.objectives)),
            used=np.ones(1, np.int64),
        )

    def valued(self, bird: Bird, levelling: Levelling | None = None) -> Bird:
        """The bird with its values worked out, and with the waits that a cap on the site's load calls for."""
        self._cap(levelling)
        weights = CostWeights(*np.zeros((3, VALUES)))
        self._found.empty()
        self._anneal(bird, weights, self._found, np.zeros(1, ANNEALING_PARAMS), np.zeros(1, np.uint64))
        return self._found.bird(0)

    def perform(self, run: Run) -> None:
        """Carry out a run, and write its results into it.

        Every method ends with a call of the annealing, if only for no moves. That works out the values and
        the finds.
        """
        shop, goal, rng, params = self.shop, self.goal, new_rng(run.rng), self._annealing_params(run)
        bird = self._dispatched(run, run.start) if isinstance(run.start, Knobs) else run.start
        if bird is None:
            return
        if isinstance(run.method, Lateness) and goal.relaxed:
            bird = self._relaxed_search(bird, run, run.method, goal.relaxed)
        elif isinstance(run.method, Lateness):
            steps = int(run.moves * goal.params.tabu_steps)
            bird, run.evaluations = least_late(shop, bird, run.method, steps, goal.params, run.rng, self.halt)
            params["moves"] = 0
        elif isinstance(run.method, Sweeping):
            bird, params["moves"] = self._swept(bird, run), 0
        elif isinstance(run.method, Reinsertion):
            bird, params["moves"] = self._reinserted(bird, run, run.method), 0
        self.solution.state["level_w"] = run.level_w
        self._cap(run.method if isinstance(run.method, Levelling) else None)
        found = self._found._replace(rivals=run.rivals)
        found.empty()
        if run.is_deep and run.deadline < math.inf and run.method is None:
            moves = max(run.moves, goal.params.deep_length * len(shop.operations) ** 2)
            for leg in legs(moves, run.deadline):
                params["moves"], params["begin"], params["end"] = leg
                run.evaluations += self._anneal(bird, run.weights, found, params, rng)
                if self.halt[0]:
                    break
                bird = kept_bird(self.solution)
        else:
            run.evaluations += self._anneal(bird, run.weights, found, params, rng)
        if run.method is None and self._may_retime and run.rng.random() < goal.params.retiming:
            params["moves"], best = 0, found.bird(0)
            self._anneal(self._retimed(best, run), run.weights, found, params, rng)
        run.best = found.bird(0)
        run.finds = [found.bird(row) for row in np.flatnonzero(found.costs < np.inf)[1:].tolist()]

    def _cap(self, levelling: Levelling | None) -> None:
        self.solution.state["room_j"] = NEVER
        if levelling:
            self.timing.room_j[:], self.solution.state["room_j"] = levelling.room_j(
                self.shop, len(self.timing.room_j)
            )

    def _dispatched(self, run: Run, knobs: Knobs) -> Bird | None:
        def judge(knobs: Knobs) -> tuple[float, Bird] | None:
            if not (bird := dispatch(self.shop, rule_of(self.shop, run.weights.linear, knobs), self.halt)):
                return None
            bird = self.valued(bird)
            return float(run.weights.cost(bird.values)), bird

        run.tuned = tuned(knobs, run.tries, judge, run.rng)
        return run.tuned[1] if run.tuned else None

    def _relaxed_search(self, bird: Bird, run: Run, lateness: Lateness, relaxed: Relaxed) -> Bird:
        """A tabu search that knows no resources. The annealing after it has to make room for them."""
        params, bird = self.goal.params, bird._replace(option=relaxed.stand_in[bird.option])
        steps, lean = int(run.moves * params.relaxed_steps), run.rng.uniform(0.5, 1)
        bird, run.evaluations = least_late(
            relaxed.shop, bird, lateness, steps, params, run.rng, self.halt, lean
        )
        return bird._replace(option=relaxed.option_in_whole[bird.option])

    def _swept(self, bird: Bird, run: Run) -> Bird:
        params, step_s, count = self.goal.params, self.goal.steps[MAKESPAN], len(bird.order)
        sweeps, rng = new_sweeps(self.shop, bird), new_rng(run.rng)
        hot_s, cold_s = step_s * params.sweep_heat * run.warmth, step_s * params.sweep_last_heat
        counted = [Leg(1 + params.sweep_moves * run.moves // count, 0, 1)]
        timed = legs(params.deep_length * count, run.deadline, first=4)
        for leg in timed if run.deadline < math.inf else counted:
            first_s, last_s = (hot_s * (cold_s / hot_s) ** share for share in (leg.begin, leg.end))
            numbers = params.for_kernel(
                SWEEP_PARAMS,
                moves=leg.moves,
                first_heat_s=first_s,
                last_heat_s=last_s,
                sweep_slack=params.sweep_slack * step_s,
            )
            sweep(sweeps, numbers, rng, self.halt)
            run.evaluations += 2 * count * leg.moves
            if self.halt[0]:
                break
        return Bird(np.zeros(0), sweeps.order[0], bird.option, np.zeros(0))

    def _retimed(self, bird: Bird, run: Run) -> Bird:
        params, lanes = self.goal.params, self._lanes(bird, run)
        numbers = params.for_kernel(
            REINSERTION_PARAMS, rounds=params.retiming_rounds, end_s=bird.values[MAKESPAN], ruin_after_s=0
        )
        retime(self.shop, lanes, new_stages(), numbers, new_rng(run.rng), self.halt)
        return bird_of(self.shop, lanes.slots[: len(bird.order)])

    def _lanes(self, bird: Bird, run: Run) -> Lanes:
        params, steps, scratch = self.goal.params, self.goal.steps, self._scratch
        at_limit = scratch.valued(bird).values >= run.weights.cap - 1e-3
        slopes = run.weights.linear + run.weights.penalty * at_limit
        slopes[[MAKESPAN, OVERRUN]] = 0
        slopes /= slopes @ steps or 1.0  # A run for the makespan alone leaves no other slope.
        slopes[MAKESPAN] = params.end_penalty / steps[MAKESPAN]
        return new_lanes(self.shop, scratch.timing.slots[KEPT], bird.order, slopes)

    @cached_property
    def _scratch(self) -> "Worker":
        return Worker(self.shop, self.goal, self.halt)

    def _reinserted(self, bird: Bird, run: Run, method: Reinsertion) -> Bird:
        params, count, lanes = self.goal.params, len(bird.order), self._lanes(bird, run)
        run.evaluations = rounds = 1 + int(params.ruin_rounds * min(count, params.most_ruin_size))
        numbers = params.for_kernel(
            REINSERTION_PARAMS,
            rounds=rounds,
            end_s=method.end_s,
            ruin_after_s=0 if method.afresh else method.end_s,
            ruin_heat=params.ruin_heat * run.warmth,
        )
        reinsert(self.shop, lanes, numbers, new_rng(run.rng), self.halt)
        return bird_of(self.shop, lanes.slots[:count])

    def _annealing_params(self, run: Run) -> Records:
        goal, params, steepest = self.goal, self.goal.params, run.weights.linear + run.weights.penalty
        margin = params.estimate_margin * (0.3 + float(steepest[METERED] @ goal.steps[METERED]))
        margin = params.plain_estimate_margin if goal.plain else margin
        moves = run.moves
        if isinstance(run.method, Levelling) and not self.shop.site[0]["factory"]:
            # The estimates and the slack know nothing of the load, and each move times much more.
            blind = dict.fromkeys(("trust_in_passing", "trust_in_place", "critical", "critical_in_shifts"), 0)
            params = params._replace(
                **blind,
                waiting=0,
                job_shifts=params.levelling_job_shifts,
                resequences=params.levelling_resequences,
            )
            moves = int(moves / (1 + len(self.shop.operations) / params.levelling_size))
        return params.for_kernel(
            ANNEALING_PARAMS,
            moves=moves,
            begin=0,
            end=1,
            correction=1,
            heat=params.heat * run.warmth,
            climb=params.climb * min(run.warmth, 4) * run.corrects_heat,
            critical=params.critical_in_shifts if self._has_shifts else params.critical,
            resequences=params.mending_resequences if run.is_mending else params.resequences,
            exchanges=params.mending_exchanges if run.is_mending else params.exchanges,
            waiting=params.waiting * goal.waits * (params.idle_waiting if self._waits_for_idling else 1),
            # The more objectives there are, the less a gain that the estimates miss decides.
            estimate_margin=margin * min(1.0, 4 / len(goal.objectives)),
            excess_weight=params.excess_weight
            * (steepest[PEAK_POWER] + steepest[COST] * self.shop.site[0]["per_peak_w"]),
        )

    def _anneal(
        self, bird: Bird, weights: CostWeights, found: LocalFront, params: Records, rng: Records
    ) -> int:
        shop, slopes = self.shop, np.zeros(VALUES)
        if shop.site[0]["frozen"]:
            bird = with_frozen_ahead(shop, bird)
        return anneal(
            shop,
            self.solution,
            self.timing,
            bird,
            weights,
            found,
            slopes,
            params,
            self._kinds,
            rng,
            self.halt,
        )


def _factory_kinds(shop: Shop, goal: Goal) -> Indices:
    """Each kind of move as often as it is to be drawn. Those that the shop has no use for are left out."""
    params, needs, has_setups = goal.params, shop.needs, shop.site[0]["has_setups"]
    has_batches = shop.machines["batch_capacity"].any()
    counts = {
        factory_moves.OVERTAKE: params.overtakes * bool(len(needs)),
        factory_moves.NEW_TURN: params.new_turns * bool(len(needs)),
        factory_moves.SORT: params.sorts,
        factory_moves.NEW_TEAM: params.new_teams
        * (needs["end_candidate"] > needs["first_candidate"] + 1).any(),
        factory_moves.SETUP: params.setup_shifts * (has_setups and needs["in_setup"].any()),
        factory_moves.REBATCH: params.rebatches * has_batches,
        factory_moves.GROUP: params.groupings * (has_batches or has_setups),
        factory_moves.JOIN: params.batch_joins * has_batches,
        factory_moves.RESCHEDULE: params.reschedules,
        factory_moves.HURRY: params.hurries * (not goal.needed.isdisjoint({TARDINESS, LATE_JOBS})),
    }
    return np.repeat(list(counts), list(counts.values())).astype(np.uint32)
