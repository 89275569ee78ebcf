"""Give each group of tracks parameters of its own, drawn towards the pooled ones."""

from dataclasses import replace

import numpy as np

from trackhmm.model.em import expect, maximise, run_em, with_pooled
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother

# Few rounds: left to converge, a group that never shows a behaviour would give its state another.
_GROUP_ROUNDS = 5


def with_groups(
    model: Parameters, series: Series, smoother: SeriesSmoother, n_groups: int
) -> Parameters:
    """Give each group densities and transitions of its own, close to the pooled ones."""
    copies = np.zeros(n_groups + 1, int)
    model = replace(
        model,
        initial=model.initial[copies],
        transitions=model.transitions[copies],
        densities={name: values[copies] for name, values in model.densities.items()},
        dimensions={name: sizes[copies] for name, sizes in model.dimensions.items()},
    )
    counts = expect(model, series)
    # A group's sample is smaller than the pooled one, and may support less detail.
    dimensions = {name: sizes.copy() for name, sizes in model.dimensions.items()}
    for name, sizes in dimensions.items():
        own = [
            smoother.select(one).dimensions for one in with_pooled(counts.cells[name], model)[1:]
        ]
        sizes[1:] = np.minimum(sizes[1:], own)
    model = maximise(replace(model, dimensions=dimensions), counts, smoother, design=series.design)
    return run_em(model, series, smoother, _GROUP_ROUNDS - 1).model
