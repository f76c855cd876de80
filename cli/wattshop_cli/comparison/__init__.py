"""Plans of one problem or of several, counted over one span."""

from wattshop_cli.comparison.page import write_comparison_report
from wattshop_cli.comparison.plans import load_plans
from wattshop_cli.comparison.sides import compared

__all__ = ["compared", "load_plans", "write_comparison_report"]
