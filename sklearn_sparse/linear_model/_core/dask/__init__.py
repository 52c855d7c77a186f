"""The sample whose rows stay on Dask's workers."""
