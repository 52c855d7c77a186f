"""What every estimator needs: validation, warnings, threads and Dask."""
