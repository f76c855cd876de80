"""What all readers share: archives, text, workbooks, numbers, units and times."""
