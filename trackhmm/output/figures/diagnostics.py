"""How far a fit can be trusted, from the evidence that is saved with it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trackhmm.behaviour.fitted import Fitted
from trackhmm.output.figures.style import GREY, PALE_GREY, finish, legend_above, state_styles


def spectrum(ax: Axes, fitted: Fitted) -> Axes:
    """Singular values, those of the model's states darker, against the level of noise."""
    values, n_states = fitted.evidence.arrays["spectrum"], len(fitted.names)
    ranks = np.arange(1, len(values) + 1)
    ax.bar(ranks[:n_states], values[:n_states], color=GREY, label=f"the {n_states} states")
    ax.bar(ranks[n_states:], values[n_states:], color=PALE_GREY)
    ax.axhline(fitted.evidence.noise_level, color="black", ls="--", lw=1, label="noise level")
    ax.set_xticks(ranks)
    legend_above(ax)
    return finish(ax, "Number of states", "Singular value")


def dimension_jumps(ax: Axes, fitted: Fitted) -> Axes:
    """The dimension that each penalty would select, and a mark at the one that was selected."""
    constants, dimensions = (fitted.evidence.arrays[f"jump_{n}"] for n in ("constant", "dimension"))
    lines = state_styles(fitted.names)
    for state, line in enumerate(lines):
        ax.step(constants, dimensions[:, state], where="post", **line)
        place = 0.98 - 0.025 * state, fitted.dimensions[state]
        ax.plot(*place, "<", color=line["color"], transform=ax.get_yaxis_transform())
    ax.set(xscale="log", ylim=(0, 1.05 * max(dimensions.max(), fitted.dimensions.max())))
    ax.minorticks_off()
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend_above(ax)
    return finish(ax, "Penalty constant", "Dimension")


def residuals(ax: Axes, fitted: Fitted) -> Axes:
    """The histogram of uniform pseudo-residuals, as a density."""
    shares = fitted.evidence.arrays["residual_share"]
    width = 1 / len(shares)
    ax.bar((np.arange(len(shares)) + 0.5) * width, shares / width, 0.92 * width, color=GREY)
    ax.axhline(1, color="black", ls="--", lw=1, label="a perfect model")
    ax.set_xlim(0, 1)
    legend_above(ax)
    return finish(ax, "Pseudo-residual (0: slower than forecast, 1: faster)", "Density")


def autocorrelation(ax: Axes, fitted: Fitted) -> Axes:
    """The correlation of pseudo-residuals some steps apart, on the whole scale up to 1."""
    values = fitted.evidence.arrays["residual_autocorrelation"]
    ax.bar(np.arange(1, len(values) + 1), values, color=GREY)
    ax.axhline(0, color="black", ls="--", lw=1, label="a perfect model")
    ax.set_ylim(min(-0.2, 1.1 * np.nanmin(values)), 1)
    ax.set_xticks([1, *range(5, len(values) + 1, 5)])
    legend_above(ax)
    return finish(ax, "Steps apart", "Correlation of residuals")
