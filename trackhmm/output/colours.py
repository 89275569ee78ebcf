"""The colour of each behaviour, the same in every output."""

from collections.abc import Iterable
from itertools import cycle

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
_PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000", "#f0e442")
NO_BEHAVIOUR = "#8c8c8c"


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """From the states' names, slowest first. States that share a name share its colour.

    >>> colours_of(["rest", "rest", "fly"])
    {'rest': '#0072b2', 'fly': '#e69f00'}
    """
    return dict(zip(dict.fromkeys(names), cycle(_PALETTE)))
