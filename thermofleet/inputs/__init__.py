"""Scenarios: their keys, their checks, and the files that their series come from."""
