"""From uploaded logs to an energy model. `calibrations.Calibrations` is the way in."""
