"""How much each objective counts, as in Wang and Duan's method: the caller's weights and the front's own."""

from collections.abc import Sequence

import numpy as np

from wattshop.v1.solve_pb2 import Preferences
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.objectives import TABLE

DEFAULT_THETA = 0.5
_DISTINGUISHING_COEFFICIENT = 0.5

# How many times as much the first matters as the second. These give the paper's subjective weights.
_DEFAULT_RATIOS = {
    ("makespan", "tardiness"): 1 / 2,
    ("makespan", "workload"): 1.0,
    ("makespan", "energy"): 3.0,
    ("tardiness", "workload"): 2.0,
    ("tardiness", "energy"): 5.0,
    ("workload", "energy"): 3.0,
}


def likely_weights(objectives: Sequence[str], preferences: Preferences) -> FloatArray:
    """The weights as far as they are known before there is a front, whose own are seldom far from equal."""
    equal = np.full(len(objectives), 1 / len(objectives))
    return blend(preference_weights(objectives, preferences), equal, theta_of(preferences))


def scale(values: FloatArray) -> FloatArray:
    """Each column from 0 at its best to 1 at its worst. One that differs only by rounding is all 0."""
    low, spread = values.min(axis=0), np.ptp(values, axis=0)
    varies = spread > np.maximum(1e-6, 1e-12 * np.abs(low))
    return np.where(varies, (values - low) / np.where(varies, spread, 1.0), 0.0)


def preference_weights(objectives: Sequence[str], preferences: Preferences) -> FloatArray:
    """The caller's plain weights, else those of the caller's comparisons, else those of the default ones."""
    if preferences.weights:
        weights = np.array([preferences.weights.get(name, 0.0) for name in objectives])
        return np.asarray(weights / weights.sum())
    if preferences.comparisons:
        return ahm_weights(objectives, {(c.first, c.second): c.ratio for c in preferences.comparisons})
    return ahm_weights([TABLE[name].like or name for name in objectives], _DEFAULT_RATIOS)


def ahm_weights(objectives: Sequence[str], ratios: dict[tuple[str, str], float]) -> FloatArray:
    """The attribute hierarchy model with β = 1: a pair of ratio k shares one point as k : 1.

    A pair that is not listed shares it evenly, and an objective on its own has all the weight.
    """
    count = len(objectives)
    if count == 1:
        return np.ones(1)

    def share(first: str, second: str) -> float:
        if (first, second) in ratios:
            return ratios[first, second] / (ratios[first, second] + 1)
        return 1 / (ratios.get((second, first), 1.0) + 1)

    shares = np.array([[share(first, second) for second in objectives] for first in objectives])
    np.fill_diagonal(shares, 0.0)
    return np.asarray(2 * shares.sum(axis=1) / (count * (count - 1)))


def grey_weights(scaled: FloatArray) -> FloatArray:
    """Each objective's mean grey relational coefficient to the ideal point, scaled to sum to 1.

    A scaled front's least distance is 0 and its greatest is 1, unless nothing varies. Then the weights
    come out equal.
    """
    coefficients = (_DISTINGUISHING_COEFFICIENT / (scaled + _DISTINGUISHING_COEFFICIENT)).mean(axis=0)
    return np.asarray(coefficients / coefficients.sum())


def blend(preferred: FloatArray, grey: FloatArray, theta: float) -> FloatArray:
    """θ of the caller's weights, and the rest of the front's."""
    return theta * preferred + (1 - theta) * grey


def theta_of(preferences: Preferences) -> float:
    return preferences.theta if preferences.HasField("theta") else DEFAULT_THETA
