"""The meter against the model: records of what ran, fits to them, reconciliations and metered savings."""
