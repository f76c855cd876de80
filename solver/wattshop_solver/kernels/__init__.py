"""The compiled inner loops: they time a schedule, work out its values and change it. None allocates."""
