"""What the calibrations predict for a machine's cells, each from data that end before it."""

from collections.abc import Sequence

import numpy as np

from wattshop.v1.energy_model_pb2 import MachinePowers
from wattshop_ingest.logs.log import Floats
from wattshop_plant.metering.fitting import STATES
from wattshop_plant.metering.runs import Runs
from wattshop_plant.metering.timeline import Indices, Kind, Timeline
from wattshop_plant.models import data_end_s
from wattshop_solver.model.parts import part_power_w

_ROUNDING_S = 0.001  # Of the stored times.


class Predictor:
    """`models` are one machine's, in the order of their calibrations. Watts are NaN where none tells."""

    def __init__(self, models: Sequence[MachinePowers], runs: Runs) -> None:
        self._models, self._runs = models, runs
        self._names = list(zip(runs.shared("part"), runs.shared("operation"), strict=True))
        ends_s = np.array([data_end_s(model) for model in models])
        order = np.argsort(ends_s, kind="stable")
        self._ends_s, self._newest = ends_s[order], np.append(-1, np.maximum.accumulate(order))
        self._kind_w = np.full((len(models) + 1, len(Kind)), np.nan)
        for row, model in zip(self._kind_w, models, strict=False):
            for state, kind in STATES.items():
                if model.HasField(state):  # type: ignore[arg-type]
                    row[kind] = getattr(model, state).power_w
        self.run_w = self._working_w(self._in_force(runs.start_s), np.arange(len(runs)))

    def of_cells(self, cells: Timeline) -> Floats:
        model = self._in_force(cells.start_s)
        power_w: Floats = self._kind_w[model, cells.kind]
        at = np.flatnonzero(cells.kind == Kind.RUN)
        power_w[at] = self.run_w[cells.run[at]]
        # A run can last until a newer model is in force.
        at = at[model[at] != self._in_force(self._runs.start_s)[cells.run[at]]]
        power_w[at] = self._working_w(model[at], cells.run[at])
        return power_w

    def _in_force(self, times_s: Floats) -> Indices:
        """The last model whose data end by each time, or -1."""
        return np.asarray(self._newest[np.searchsorted(self._ends_s, times_s + _ROUNDING_S, side="right")])

    def _working_w(self, models: Indices, runs: Indices) -> Floats:
        power_w: Floats = self._kind_w[models, Kind.RUN]
        parts = [model.fit.parts for model in self._models]
        for at, (model, run) in enumerate(zip(models.tolist(), runs.tolist(), strict=True)):
            if model >= 0 and (own_w := part_power_w(parts[model], *self._names[run])) is not None:
                power_w[at] = own_w
        return power_w
