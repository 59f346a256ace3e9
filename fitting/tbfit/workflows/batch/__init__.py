"""One job for each region of a table, on Dask workers."""
