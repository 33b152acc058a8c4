"""Files: surveys and networks as people save them, results in NetCDF, and writing that harms nothing.

What the readers of surveys and of networks share lies beside them: text, workbooks, rows, cells and their numbers.
"""
