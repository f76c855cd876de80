"""Version 1 of the messages and services. `proto/generate.py` writes the modules here."""
