"""The one pipeline behind the Python functions and the command, with every guard and warning.

`modelling` prepares, fits, labels and checks a `study`, which is held in memory or, as a `fleet`,
on a Dask cluster. `results` starts from labelled files.
"""
