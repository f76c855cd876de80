"""The flock for several objectives where a previous plan is to be repaired, not only to be started from."""

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import (
    CHANGES,
    MAKESPAN,
    SAFETY_TIME,
    TARDINESS,
    VALUES,
    Shop,
    dated_weight,
)
from wattshop_solver.decision.recommendation import change_cost, gain_weights, sizes_of
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.model.objectives import FIELDS
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.run import Run
from wattshop_solver.search.spreading import SpreadingFlock


class RepairingFlock(SpreadingFlock):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, warm_start: Bird | None
    ) -> None:
        super().__init__(shop, goal, starts, rng, warm_start)
        self.params = goal.params.for_a_repair()

    def _deep(self, is_last: bool) -> Run:
        assert self.warm_start
        if is_last and self.goal.rules.changes_must_pay and not self.goal.rules.has_frozen_window:
            return self._taking_back()
        return self._repair(self.warm_start, is_last)

    def _repair(self, previous: Bird, is_last: bool) -> Run:
        """A deep run from the previous plan. Dispatching may be less late, but has none of that plan's gains.

        A plan that is now far behind has little to keep, so its runs are heated like any other.
        """
        params, rules = self.params, self.goal.rules
        weights = self._shortlist_weights(self._likely(changed=1), params.repair_lateness_penalty)
        late_steps = previous.values[TARDINESS] / self.goal.steps[TARDINESS] / len(self.shop.jobs)
        is_far_behind = rules.on_time_first and late_steps > params.far_behind
        run = self._mending(self._best_for(weights) if is_last and is_far_behind else previous, weights)
        if not is_far_behind:
            run.warmth = params.warm_repair if is_last and rules.has_frozen_window else params.repair_warmth
        run.is_deep, run.corrects_heat = True, is_far_behind
        run.due = params.last_repair_due if is_last or rules.has_frozen_window else params.first_repair_due
        return run

    def _taking_back(self) -> Run:
        """A deep run from the best schedule so far, which puts work back where the previous plan had it."""
        weights = self._shortlist_weights(self._likely(), self.params.lateness_penalty)
        run = self._mending(self._best_for(weights), weights)
        run.is_deep, run.due = True, self.params.last_repair_due
        return run

    def _likely(self, changed: float = 0) -> Floats:
        """The direction in which the recommended schedule is likely to lie.

        A change costs less the more there are. It is priced at the fewest changes of the front, or at the
        share `changed` of the operations if that is more.
        """
        objectives, values = self.archive.objectives, self.archive.front.values
        weight, names = np.zeros(VALUES), [list(FIELDS)[index] for index in objectives]
        spans = np.maximum(self._spans(), self._spans_of_lateness()[objectives])
        if not self.goal.rules.changes_must_pay:
            sizes = sizes_of(names, values[:, objectives], spans)
            weight[objectives] = (self.goal.leaning + self.params.least_weight) / sizes
            return weight
        weight[objectives] = gain_weights(names, values[:, objectives], spans)
        count = len(self.shop.operations)
        changes = max(values[:, CHANGES].min(), max(changed, self.params.least_changed) * count)
        costs = change_cost(np.array([changes, changes + 1]), count + len(self.shop.fixed), self.goal.rules)
        weight[CHANGES] = np.ptp(costs)
        return weight

    def _spans_of_lateness(self) -> Floats:
        """The least ranges by which to weigh tardiness and safety time near a previous plan.

        The front's own may be next to nothing there, and either objective would then drown all others.
        """
        site, spans = self.shop.site[0], np.zeros(VALUES)
        length_s = max(0.0, self.archive.front.values[:, MAKESPAN].min() - site["now_s"])
        spans[[TARDINESS, SAFETY_TIME]] = length_s / 2, self.params.safety_span * site["safety_time_s"]
        return spans * dated_weight(self.shop)
