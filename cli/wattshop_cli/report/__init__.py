"""HTML reports. Each is one file that works offline.

Python works out the figures and the sentences; the scripts in assets/ draw them.
"""

from wattshop_cli.report.log_report import write_log_report
from wattshop_cli.report.solve_report import write_solve_report

__all__ = ["write_log_report", "write_solve_report"]
