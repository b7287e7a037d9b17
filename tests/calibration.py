"""Seeded problems with known p-values, and how far weighted draws fall from them."""

import math
from typing import NamedTuple

import mpmath
import numpy as np

import exactab as xt

INDEPENDENCE = [(0,), (1,)]
NO_THREE_WAY = [(0, 1), (0, 2), (1, 2)]
FAMILIES = {
    "r x c": ([(3, 3), (3, 4), (4, 4), (2, 9)], INDEPENDENCE, 40),
    "large counts": ([(2, 3), (2, 4), (3, 3)], INDEPENDENCE, 400),
    "heavy ties": ([(4, 4), (5, 5), (3, 8)], INDEPENDENCE, 16),
    "nearly diagonal": ([(3, 3), (3, 4), (4, 4)], INDEPENDENCE, 5),
    "2x2 strata": ([(5, 2, 2), (8, 2, 2), (14, 2, 2)], NO_THREE_WAY, 250),
    "no three-way": ([(3, 3, 2), (3, 3, 3), (4, 3, 2)], NO_THREE_WAY, 60),
    "other models": ([(2, 3, 3), (3, 2, 3)], None, 40),
}
_OTHER_MODELS = [[(0, 1), (0, 2)], [(0,), (1,), (2,)], [(0, 1), (2,)], [(0,), (1,)]]


class Problem(NamedTuple):
    table: list
    margins: list
    statistic: str
    midp: object = False

    def test(self, **options):
        return xt.loglinear_test(
            self.table, self.margins, statistic=self.statistic, midp=self.midp, **options
        )


def seeded_problem(family, seed):
    """A table from chances that range from even to nearly all on a few cells."""
    rng = np.random.default_rng(seed)
    shapes, margins, total = FAMILIES[family]
    shape = shapes[rng.integers(len(shapes))]
    chances = rng.dirichlet(np.full(math.prod(shape), rng.choice([0.3, 1, 3, 20])))
    table = rng.multinomial(total, chances).reshape(shape)
    if family == "heavy ties":
        table = np.array([rng.multinomial(3, row / row.sum()) for row in table + 0.05])
    if family == "nearly diagonal":
        table[np.diag_indices(min(shape))] += rng.integers(5, 14, min(shape))
    return Problem(
        table.tolist(),
        margins or _OTHER_MODELS[rng.integers(len(_OTHER_MODELS))],
        ["probability", "pearson", "deviance"][seed % 3],
        [False, False, True, "observed"][rng.integers(4)],
    )


def standard_score(sampled, known):
    """An estimate's error in its own standard errors. A proven range may take up some of it."""
    estimate, truth = (mpmath.mpf(1) * each.precise.pvalue for each in (sampled, known))
    gap = max(abs(estimate - truth) - truth * (known.error_bound or 0) / 10, 0)
    if not gap:
        return 0.0
    error = sampled.precise.standard_error
    return math.copysign(
        float(gap / error) if error else math.inf, float(mpmath.sign(estimate - truth))
    )
