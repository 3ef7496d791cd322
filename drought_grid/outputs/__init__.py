"""Files out: NetCDF, Zarr, GeoTIFF with styles, and tables."""
