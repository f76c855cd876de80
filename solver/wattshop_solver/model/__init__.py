"""What a problem means: its calendars, powers and objectives, and the checks that it must pass."""
