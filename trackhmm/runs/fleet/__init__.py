"""Fit and label more fixes than memory holds, on Dask.

Files are read one by one and set aside on disk in order of track (`spill`). Slices of them make up
parts that hold whole tracks (`parts`), on which the ordinary pipeline runs. The results then go
back to the rows they came from, one output for each input (`run`). Every task leaves its result in
a work folder, so a lost worker costs one task and an interrupted run goes on where it stopped.
"""
