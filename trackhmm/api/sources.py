"""From what a Python user passes to a study, and from a result back to a GeoDataFrame."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from trackhmm.behaviour.labelling import Labeller, label_in_memory
from trackhmm.behaviour.study import InMemory
from trackhmm.errors import TrackHMMWarning
from trackhmm.ingest.options import TrackKeywords, TrackOptions
from trackhmm.ingest.reading import list_files, read_records
from trackhmm.output.frames import ATTRS_KEY, to_frame

_One: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Source: TypeAlias = _One | Sequence[_One]


def open_study(source: Source, keywords: TrackKeywords) -> tuple[InMemory, TrackOptions]:
    """Read a source. A frame that trackhmm made recalls how its steps were to be built."""
    recalled = source.attrs.get(ATTRS_KEY, {}) if isinstance(source, pd.DataFrame) else {}
    given = {name: value for name, value in keywords.items() if value is not None}
    options = TrackOptions.of(**recalled.get("options", {}) | given)
    return InMemory.of(read_records(source, options)), options


def input_files(source: Source) -> list[Path]:
    """The files behind a source, which no output may replace."""
    if isinstance(source, pd.DataFrame):
        return [Path(name) for name in source.attrs.get(ATTRS_KEY, {}).get("files", ())]
    if isinstance(source, str | os.PathLike):
        return [path.resolve() for path in list_files([Path(source)])]
    several = isinstance(source, Sequence)
    return [path for one in source for path in input_files(one)] if several else []


def labelled_frame(source: Source, keywords: TrackKeywords, labeller: Labeller) -> gpd.GeoDataFrame:
    """The result for a source, under the source's own index if it has one."""
    study, options = open_study(source, keywords)
    table, summary = label_in_memory(study, options, labeller)
    warn(summary.warnings(), stacklevel=4)
    frame = to_frame(table)
    if isinstance(source, pd.DataFrame):
        frame.index = source.index
    frame.attrs[ATTRS_KEY] |= {
        "options": {
            "max_speed": options.max_speed,
            "step": options.step_seconds,
            "crs": options.crs,
        },
        "files": [str(path) for path in input_files(source)],
        "summary": "\n".join(summary.preparation()),
    }
    return frame


def warn(messages: Iterable[str], stacklevel: int = 3) -> None:
    """Issue each message as a warning at the user's line of code."""
    for message in messages:
        warnings.warn(message, TrackHMMWarning, stacklevel=stacklevel)
