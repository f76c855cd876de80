"""Spreadsheets: orders in, work lists out, and edited work lists back in."""

from wattshop_ingest.tables.edited_plans import read_plan
from wattshop_ingest.tables.orders import locate_fields, read_orders
from wattshop_ingest.tables.plans import write_plan
from wattshop_ingest.tables.template import write_template

__all__ = ["locate_fields", "read_orders", "read_plan", "write_plan", "write_template"]
