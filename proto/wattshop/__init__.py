"""The messages and services of wattshop."""
