"""The mathematics, on (cell, time) arrays of float64. No xarray and no files."""
