"""Grids of scenarios, repeated over seeds on a Dask cluster."""
