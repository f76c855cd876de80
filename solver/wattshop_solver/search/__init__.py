"""The default search: a flock of birds, each with a local search, that share one archive."""
