"""All the tables of a constrained reference set, and the probability of the observed one."""

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.constrained.network import constrained_network
from exactab.engine.constrained.tables import Constrained
from exactab.engine.loglinear.factorials import factorial_ratio
from exactab.engine.loglinear.paths import Paths
from exactab.engine.loglinear.totals import probability_among
from exactab.engine.permutation.two_way import linear_weights
from exactab.numeric.types import Mpq


def constrained_paths(tables: Constrained, meter: Meter) -> Paths:
    """Every table of the reference set."""
    return Paths(tables.fiber, meter, constrained_network(tables, None, meter))


def constrained_probability(tables: Constrained, meter: Meter) -> Mpq:
    """The observed table's probability within the reference set."""
    fiber = tables.fiber
    counts = fiber.counts
    if counts.ndim == 2 and sorted(fiber.margins) == [(0,), (1,)] and len(tables.covariates) == 1:
        occupied = np.ix_(counts.any(axis=1), counts.any(axis=0))
        counts, scores = counts[occupied], tables.covariates[0].astype(object)[occupied]
        if counts.size == len(fiber.cells):
            # This is the table's probability given its margins, over that of the covariate's total.
            weights = linear_weights(counts, scores, meter)
            margins = [*counts.sum(axis=0).tolist(), *counts.sum(axis=1).tolist()]
            own: Mpq = factorial_ratio(
                margins, [*counts.ravel().tolist(), int(counts.sum())], meter
            )
            chance: Mpq = gmpy2.mpq(weights[(counts * scores).sum()], sum(weights.values()))
            return own / chance
    return probability_among(constrained_paths(tables, meter), meter)
