"""What a schedule saves against a baseline, by the model, with both counted over the same span."""

from wattshop_solver.decision.savings.comparison import (
    Margins,
    add_missing_bases,
    can_state,
    margins,
    restate,
    savings_of,
)

__all__ = ["Margins", "add_missing_bases", "can_state", "margins", "restate", "savings_of"]
