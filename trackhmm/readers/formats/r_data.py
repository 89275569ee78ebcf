"""The data frames in R's .rds and .rda files, with what sf, amt and move2 say about them.

The `rdata` package parses a file into a tree of values. Nothing in it is ever evaluated: a function
or an environment is just a branch that is not looked at.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from trackhmm.errors import InputError
from trackhmm.phrases import shortened
from trackhmm.readers.sheet import NotATrackError, Points, Sheet, column_keys

SIGNATURE = re.compile(
    rb"(?P<workspace>RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d+\r?\n)"
)
_LATIN_1 = 1 << 2
# In seconds: what nanoseconds in 64 bits can hold.
_FURTHEST_TIME = 9e9


def r_tables(content: bytes) -> dict[str, Callable[[], Sheet]]:
    """A function to read each data frame, by its name: alone, in a list, or in a workspace."""
    match = SIGNATURE.match(content)
    is_workspace = bool(match and match["workspace"])
    root = _guarded(_parse, content, is_workspace)
    frames = _guarded(lambda: list(_frames(_pairs(root) if is_workspace else {"": root})))
    if not frames:
        raise NotATrackError("it holds no data frame. In R, save as.data.frame() of the track.")
    names = column_keys([name or "table" for name, _ in frames])
    return {
        name: partial(_guarded, _sheet, frame)
        for name, (_, frame) in zip(names, frames, strict=True)
    }


def _guarded(read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except InputError:
        raise
    # The parser has no error of its own, and damage can trip any of its lines.
    except Exception as error:
        raise InputError(
            f"it can't be read as R data ({shortened(repr(error), 80)}). If it is whole, save the "
            "table alone with saveRDS(), or with write.csv()."
        ) from error


def _parse(content: bytes, is_workspace: bool) -> Any:
    from rdata import parser

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        # R saves 1:n in a few bytes. No column is longer than the file that holds its positions.
        if state.value[0] > len(content):
            return parser.RObjectInfo(parser.RObjectType.NIL, False, False, False, 0, 0), None
        return expand(state)

    expansions = {
        name: partial(bounded, expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    extension = ".rda" if is_workspace else ".rds"
    return parser.parse_data(
        content, altrep_constructor_dict=expansions, extension=extension
    ).object


def _frames(objects: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, one in objects.items():
        if _is(one, "data.frame"):
            yield name, one
        elif _kind(one) == "VEC":
            for key, item in zip(_names(one), one.value, strict=True):
                if _is(item, "data.frame"):
                    yield f"{name}/{key}".lstrip("/"), item


def _sheet(frame: Any) -> Sheet:
    attributes, columns, points = _pairs(frame.attributes), {}, None
    for name, vector in zip(column_keys(_names(frame)), frame.value, strict=True):
        if points is None and _is(vector, "sfc_POINT"):
            x, y = np.array([one.value[:2] for one in vector.value], float).reshape(-1, 2).T
            points = Points(x, y, _crs(_pairs(vector.attributes).get("crs")))
        elif not _is(vector, "sfc"):
            columns[name] = pa.chunked_array([_column(name, vector)])
    sizes = {len(one) for one in columns.values()} | ({len(points.x)} if points else set())
    if len(sizes) > 1:
        raise InputError("a column holds a matrix or a table. In R, give each value a column.")
    if {"x_", "y_"} <= columns.keys() and (crs := _crs(attributes.get("crs_"))):
        points = Points(columns["x_"].to_numpy(), columns["y_"].to_numpy(), crs)
        del columns["x_"], columns["y_"]
    declared = {
        option: names[0]
        for option, key in (("time_column", "time_column"), ("track_column", "track_id_column"))
        if (names := _texts(attributes.get(key))) and names[0] in columns
    }
    return Sheet(columns, max(sizes, default=0), points=points, declared=declared)


def _column(name: str, vector: Any) -> pa.Array:
    kind = _kind(vector)
    if kind == "STR":
        return pa.array(_texts(vector), pa.string())
    if kind not in ("REAL", "INT", "LGL"):
        raise InputError(
            f"its column {name!r} holds lists or tables. In R, unnest it, drop it, or for times "
            "use as.POSIXct()."
        )
    values, missing = np.ma.getdata(vector.value), np.ma.getmaskarray(vector.value)
    if _is(vector, "integer64"):
        values = values.view(np.int64)
        return pa.array(values, mask=values == np.iinfo(np.int64).min)
    missing = missing | np.isnan(values)
    if _is(vector, "factor"):
        levels = pa.array(_texts(_pairs(vector.attributes)["levels"]), pa.string())
        return pa.DictionaryArray.from_arrays(pa.array(values - 1, mask=missing), levels)
    if _is(vector, "POSIXct") or _is(vector, "Date"):
        seconds = values * (86400.0 if _is(vector, "Date") else 1.0)
        missing |= ~(np.abs(seconds) < _FURTHEST_TIME)
        microseconds = np.rint(np.where(missing, 0, seconds) * 1e6).astype(np.int64)
        times = pa.array(microseconds, pa.timestamp("us", "UTC"), mask=missing)
        return times.cast(pa.date32()) if _is(vector, "Date") else times
    return pa.array(values, mask=missing)


def _crs(crs: Any) -> str | None:
    """The text of sf's coordinate system, or of the older sp's."""
    if crs is None:
        return None
    parts = _pairs(crs.attributes)
    if _kind(crs) == "VEC":
        parts = dict(zip(_names(crs), crs.value, strict=True))
    texts = (_texts(parts.get(key)) for key in ("wkt", "input", "proj4string", "projargs"))
    return next((found[0] for found in texts if found and found[0]), None)


def _kind(node: Any) -> str:
    return "" if node is None else node.info.type.name


def _is(node: Any, r_class: str) -> bool:
    return r_class in _texts(_pairs(node.attributes).get("class"))


def _names(node: Any) -> list[str]:
    names = _texts(_pairs(node.attributes).get("names")) or [None] * len(node.value)
    return [name or str(number) for number, name in enumerate(names, 1)]


def _pairs(node: Any) -> dict[str, Any]:
    """A pairlist, which is how R holds attributes and workspaces."""
    found = {}
    while _kind(node) == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[_text(symbol.value) or ""], node = node.value
    return found


def _texts(node: Any) -> list[str | None]:
    return [_text(one) for one in node.value] if _kind(node) == "STR" else []


def _text(characters: Any) -> str | None:
    if characters.value is None:
        return None
    try:
        return characters.value.decode("cp1252" if characters.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return characters.value.decode("cp1252", "replace")
