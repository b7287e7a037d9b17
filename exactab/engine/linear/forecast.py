"""A rough forecast of a problem's networks, made before any is built."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import SECOND, Meter
from exactab.engine.linear.order import narrowest_order
from exactab.engine.linear.problem import Block, Parts
from exactab.engine.linear.residues import weight_bits

_SEARCH_LIMIT = SECOND
_WORK_PER_NODE = 800
_WORK_TO_WEIGH_A_NODE = 50
_WIDEST = 10**100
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
        if log_widths is None:
            log_widths = _stratified_widths(block)
        nodes, scores = np.exp(np.minimum(log_widths, 100))
        products = float(nodes * scores @ [float(block.factors[i].span + 1) for i in order])
        words = weight_bits(block) / _BITS_PER_WORD
        exact += products * (1 + words) + _WORK_TO_WEIGH_A_NODE * float(nodes.sum())
        rounded += products / 4 * (1 + words / 14) + _WORK_PER_NODE * float(nodes.sum())
    return Forecast(exact, rounded)


def _stratified_widths(block: Block) -> NDArray[np.float64]:
    """The log nodes and scores at a typical cut, where strata are taken one after another.

    Each other statistic then ranges over a share of its covariate's spread within strata.
    """
    count = len(block.factors)
    strata, others = np.zeros(count, dtype=int), []
    for label, covariate in enumerate(sorted(block.covariates, key=len), 1):
        if len(set(covariate.values())) == 1 and not strata[list(covariate)].any():
            strata[list(covariate)] = label
        else:
            others.append(covariate)
    spans = np.array([factor.span for factor in block.factors], dtype=float)
    sizes = np.maximum(np.bincount(strata, spans), 1)

    def log_range(entries: list[int]) -> float:
        column = np.array([min(max(x, -_WIDEST), _WIDEST) for x in entries], dtype=float)
        means = np.bincount(strata, spans * column) / sizes
        return float(np.log1p(spans @ np.abs(column - means[strata]) / 6))

    outcomes = float(np.log1p(spans).sum() / 2)
    nodes = min(sum(log_range([each.get(i, 0) for i in range(count)]) for each in others), outcomes)
    scores = min(log_range([factor.score for factor in block.factors]), outcomes - nodes)
    return np.tile([[nodes], [scores]], count)
