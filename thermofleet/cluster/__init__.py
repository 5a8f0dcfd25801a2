"""Dask: many runs as a sweep, or one run's fleet divided among workers."""
