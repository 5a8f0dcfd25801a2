"""Offline HTML pages made from a run's events."""
