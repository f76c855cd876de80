"""Power logs: from a meter's export to samples, states and mean powers."""
