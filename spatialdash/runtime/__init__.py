"""Where the work runs: the pool of threads, a Dask cluster, and compiled kernels."""
