"""What makes a problem, settings or preferences invalid, field by field."""
