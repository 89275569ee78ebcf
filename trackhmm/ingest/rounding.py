"""The error of positions that were written with few digits."""

import numpy as np

from trackhmm.arrays import Integers
from trackhmm.ingest.geometry import MEAN_RADIUS
from trackhmm.readers.records import Records

# In degrees, coarsest first: decimals of a degree, of a minute and of a second.
_CELLS = np.sort([0.1, 0.01, 1e-3, 1e-4, 1e-5, *np.array([1, 0.1, 0.01, 1e-3]) / 60, 1 / 3600])[
    ::-1
]
# Minutes and seconds may have been written again as decimals, so may be off by so much of a cell.
_OFF_THE_LATTICE = 0.05
# With fewer distinct values, a lattice could be chance. More than the second number add nothing.
_FEWEST_VALUES, _MOST_FIXES = 6, 500


def rounding_error(records: Records, rows: Integers) -> float:
    """In metres along each axis: a cell of the lattice that the positions lie on, over √12."""
    rows = rows[:: 1 + len(rows) // _MOST_FIXES]
    values = np.unique(np.concatenate([records.lon[rows], records.lat[rows]]))
    in_cells = values / _CELLS[:, None]
    fits = (np.abs(in_cells - np.rint(in_cells)) <= _OFF_THE_LATTICE).all(axis=1)
    # Values that crowd within a hair of one point of a coarse lattice say nothing of it.
    fits &= np.count_nonzero(np.diff(np.rint(in_cells)), axis=1) + 1 >= _FEWEST_VALUES
    if not fits.any():
        return 0.0
    north = np.radians(_CELLS[fits.argmax()]) * MEAN_RADIUS
    east = north * np.cos(np.radians(records.lat[rows[0]]))
    return float(np.sqrt((east**2 + north**2) / 24))
