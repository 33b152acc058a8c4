"""Files: surveys as people save them, results in NetCDF, and writing that harms nothing."""
