"""One machine has one name in a store, however its logs spell it."""

import re
import sqlite3
import unicodedata

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.wording import quoted


class MachineNames:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._names = {name for (name,) in db.execute("SELECT DISTINCT machine FROM logs")}
        self._by_case = {_folded(name): name for name in sorted(self._names)}
        self._by_letters = {_letters(name): name for name in sorted(self._names)}

    def spelling(self, name: str) -> str:
        """The known name that differs at most in case, else the name itself."""
        return name if name in self._names else self._by_case.get(_folded(name), name)

    def admit(self, name: str) -> None:
        """Make it known. Raises InputError if it differs from a known one only in blanks or punctuation."""
        if name in self._names:
            return
        if (other := self._by_letters.setdefault(_letters(name), name)) != name:
            raise InputError(
                f"the machines {quoted(name)} and {quoted(other)} differ only in blanks or punctuation; "
                "write one machine in one way, or give another a name of its own"
            )
        self._names.add(name)
        self._by_case[_folded(name)] = name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _letters(name: str) -> str:
    """A mark between digits stays, as M1.1 is not M11."""
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", _folded(name)) or name
