"""Files: `tables` reads the user's data, and `netcdf` saves a fit by its `schema`."""
