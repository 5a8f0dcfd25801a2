"""Dask: reaching or starting a cluster, and a fleet divided among its workers."""
