"""Which columns a table has, in the types and under the names that a stricter format allows."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc


def is_labelled(table: pa.Table) -> bool:
    """Whether a model has labelled it. Otherwise `state` and `behaviour` may be an observer's."""
    present = {"segment", "speed_ms", "state", "behaviour"} <= set(table.column_names)
    return present and pa.types.is_primitive(table["state"].type)


def as_written(column: pa.ChunkedArray) -> pa.Array:
    """Any column as strings, with times in ISO 8601 and nulls left as they are."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        text = column.combine_chunks().view(pa.timestamp(kind.unit)).cast(pa.string())
        text = pc.replace_substring_regex(text, r"(\.\d*[1-9])0+$|\.0+$", r"\1")
        text = pc.replace_substring(text, " ", "T")
        return pc.binary_join_element_wise(text, "Z", "") if kind.tz else text
    try:
        return column.cast(pa.string()).combine_chunks()
    except pa.ArrowException:
        values = column.to_pylist()
        return pa.array([None if value is None else str(value) for value in values], pa.string())


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Number the names that repeat an earlier or a `taken` one, whatever their case.

    >>> distinct_names(["Depth", "depth", "fid"], taken=["fid"])
    ['Depth', 'depth_2', 'fid_2']
    """
    seen, distinct = {name.lower() for name in taken}, []
    for name in names:
        candidate, number = name, 1
        while candidate.lower() in seen:
            number += 1
            candidate = f"{name}_{number}"
        seen.add(candidate.lower())
        distinct.append(candidate)
    return distinct
