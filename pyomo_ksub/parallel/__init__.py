"""Running tasks on threads, on a concurrent.futures executor or on a Dask cluster."""
