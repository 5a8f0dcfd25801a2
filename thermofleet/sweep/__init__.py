"""Many runs on Dask: their cases, their folder, and running them."""
