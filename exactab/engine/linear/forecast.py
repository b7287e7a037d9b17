"""A rough forecast of a problem's networks, made before any is built."""

from typing import NamedTuple

import numpy as np

from exactab.engine.budget import SECOND, Meter
from exactab.engine.linear.order import narrowest_order
from exactab.engine.linear.problem import Parts
from exactab.engine.linear.residues import weight_bits

_SEARCH_LIMIT = SECOND
_WORK_PER_NODE = 800
_BITS_PER_WORD = 64


class Forecast(NamedTuple):
    """The work in integers and in doubles. Either may be some times too high, or far too low."""

    exact: float
    rounded: float


def network_forecast(parts: Parts, meter: Meter) -> Forecast:
    """From the estimated nodes and scores at each cut, after a short search for an order."""
    exact = rounded = 0.0
    for block in parts.blocks:
        search = Meter(meter.budget, meter.remedy, _SEARCH_LIMIT)
        order, log_widths = narrowest_order(block, search, _WORK_PER_NODE)
        meter.spend(search.work)
        if log_widths is not None:
            nodes, scores = np.exp(np.minimum(log_widths, 100))
            products = float(nodes * scores @ [float(block.factors[i].span + 1) for i in order])
            words = weight_bits(block) / _BITS_PER_WORD
            exact += products * (1 + words)
            rounded += products / 4 * (1 + words / 14) + _WORK_PER_NODE * float(nodes.sum())
    return Forecast(exact, rounded)
