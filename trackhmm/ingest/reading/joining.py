"""Put the records of several sources end to end."""

import numpy as np
import pyarrow as pa

from trackhmm.errors import InputError
from trackhmm.ingest.records import Records


def join_records(parts: list[Records]) -> Records:
    """Concatenate records. A track name means the same track wherever it occurs."""
    if not parts:
        raise InputError("There is nothing to read. Give at least one file or table.")
    if len(parts) == 1:
        return parts[0]
    names = sorted({name for part in parts for name in part.track_names})
    index = {name: position for position, name in enumerate(names)}
    tracks = [np.array([index[n] for n in p.track_names], np.int32)[p.track] for p in parts]
    columns = dict.fromkeys(name for part in parts for name in part.other_columns)
    return Records(
        track=np.concatenate(tracks),
        track_names=names,
        time=np.concatenate([part.time for part in parts]),
        lon=np.concatenate([part.lon for part in parts]),
        lat=np.concatenate([part.lat for part in parts]),
        flag=np.concatenate([part.flag for part in parts]),
        other_columns={name: _join_column(name, parts) for name in columns},
        notes=[note for part in parts for note in part.notes],
    )


def _join_column(name: str, parts: list[Records]) -> pa.ChunkedArray:
    """One column over all parts: null where a part lacks it, text where types disagree."""
    types = {part.other_columns[name].type for part in parts if name in part.other_columns}
    common = types.pop() if len(types) == 1 else pa.string()
    chunks = []
    for part in parts:
        if name in part.other_columns:
            chunks += part.other_columns[name].cast(common).chunks
        else:
            chunks.append(pa.nulls(len(part), common))
    return pa.chunked_array(chunks, common)
