"""What the problem alone says of its objectives: values that none can beat, and a box for good ones."""

from wattshop_solver.bounds.lower import lower_bounds
from wattshop_solver.bounds.scale import box

__all__ = ["box", "lower_bounds"]
