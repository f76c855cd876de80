"""Benchmarks, each run as `python -m benchmarks.NAME`. README.md here lists them."""
