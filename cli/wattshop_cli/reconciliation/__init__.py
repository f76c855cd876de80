"""A reconciliation for people: in the terminal, as a report and as a workbook."""
