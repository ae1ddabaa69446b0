"""Worker processes, and the one executor for batch work on them or on Dask."""
