"""What separates the cells of a line."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from wattshop_ingest.read.numbers import is_number


def find_delimiter(lines: Sequence[str], *, spaces: bool = False) -> str:
    """The delimiter that cuts most lines into equally many cells; " " stands for runs of blanks.

    A spreadsheet's `sep=;` line decides. A comma, which may be a decimal mark, loses to a regular rival.
    """
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)):
        return stated[1]
    filled = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip()][:300]
    scores, widths = {}, {}
    for delimiter in "\t;|, ":
        counts = Counter(width for line in filled if (width := len(split_line(line, delimiter))) > 1)
        widths[delimiter], count = (counts.most_common(1) or [(0, 0)])[0]
        scores[delimiter] = count / max(len(filled), 1)
    of_spaces = scores.pop(" ")
    if widths["|"] < widths[","] and scores[","] >= 0.75 * scores["|"]:
        del scores["|"]  # It is part of a name, such as BZN|FR.
    best = next(delimiter for delimiter, score in scores.items() if score >= 0.75 * max(scores.values()))
    if spaces and of_spaces > 0.5:
        as_marks = sum(all(is_number(word) for word in line.split() if "," in word) for line in filled)
        if scores[best] < 0.3 or (best == "," and as_marks > len(filled) / 2):
            return " "
    return best if scores[best] else ","


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and outer blanks."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]
