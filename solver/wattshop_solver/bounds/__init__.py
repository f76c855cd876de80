"""What the problem alone says of its objectives: values that no schedule can beat."""

from wattshop_solver.bounds.lower import lower_bounds

__all__ = ["lower_bounds"]
