"""From the search's archive to the messages of a result."""
