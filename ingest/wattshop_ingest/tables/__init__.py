"""Spreadsheets: orders in, work lists out, and edited work lists back in."""

from wattshop_ingest.tables.plans import write_plan
from wattshop_ingest.tables.template import write_template

__all__ = ["write_plan", "write_template"]
