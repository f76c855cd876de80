"""The floor: the open orders, the released plan, and what has happened since."""
