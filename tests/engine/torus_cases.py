"""Seeded regressions small enough for the network, and the torus's answers set beside its."""

import itertools
import random
from fractions import Fraction

import gmpy2
import numpy as np

from exactab.engine.budget import SECOND, Budget, Meter
from exactab.engine.linear.problem import split
from exactab.engine.solution import Hypothesis, TorusSolution
from exactab.engine.solve import solve, torus_reader
from exactab.engine.univariate.rules import Rule
from exactab.inference.nulls.question import Question
from exactab.numeric.convert import exact_value
from exactab.numeric.linear import whole_multiple
from exactab.numeric.precision import binary_precision
from tests import brute

KINDS = (
    "sparse", "dense", "strata", "matched", "no intercept", "aliased", "separated", "balanced",
    "parity", "rare", "deep", "poisson", "lines",
)  # fmt: skip


def question(kind, draw):
    """A regression of one kind, with a random effect."""
    rows, most, covariates, groups = {
        "sparse": (draw.randint(6, 16), 2, 2, 1),
        "dense": (draw.randint(4, 6), 40, 1, 1),
        "strata": (12, 9, 1, 3),
        "matched": (36, 1, 1, draw.choice([6, 9, 18])),
        "rare": (5, 10**7, 1, 1),
        "deep": (4, 300, draw.randint(0, 1), 1),
        "poisson": (6, 12, 1, draw.randint(1, 2)),
        "lines": (8, 30, 0, 4),
    }.get(kind, (8, 7, 1, 1))
    trials = [draw.randint((most + 1) // 2, most) for _ in range(rows)]
    given = {j: [draw.randint(0, draw.choice([1, 3])) for _ in trials] for j in range(covariates)}
    scores = [draw.randint(-1, draw.choice([1, 4])) for _ in trials]
    strata = {g: range(g * rows // groups, (g + 1) * rows // groups) for g in range(groups)}
    if kind == "no intercept":
        strata = {}
    elif kind == "aliased":
        given[1] = [2 * x - 1 for x in given[0]]
        scores = draw.choice([scores, [3 * x + 1 for x in given[0]]])
    elif kind == "balanced":
        scores, *given = zip(*itertools.product((0, 1), repeat=3), strict=True)
        given, trials = dict(enumerate(given)), [most] * rows
    elif kind == "parity":
        scores = [draw.choice([1, 0])] + [Fraction(draw.choice([0, 2, 6])) for _ in trials[1:]]
        trials[0] = 1
    effect = {"separated": 40, "deep": draw.choice([-3, 1, 2])}.get(kind, draw.gauss(0, 0.5))
    logits = effect * (np.array(scores, dtype=float) - 0.5) - 14 * (kind == "rare")
    generator = np.random.default_rng(draw.getrandbits(32))
    counts = generator.binomial(trials, 1 / (1 + np.exp(-logits))).tolist()
    if kind == "poisson":
        exposures = [Fraction(draw.choice([1, 3, 40]), 7) for _ in counts]
        return Question.of_counts(counts, exposures, strata, given, {"t": scores})
    return Question(counts, trials, strata, given, {"t": scores})


def posed(asked, rule=None, odds_ratio=1):
    """A question's parts and hypothesis."""
    scores, unit = whole_multiple(*asked.tested.values())
    score, rule = int(asked.observed(scores)), rule or Rule()
    return split(asked.problem(scores)), Hypothesis(score, unit, rule, Fraction(odds_ratio), 30)


def case(seed):
    draw = random.Random(seed)
    rule = Rule(**draw.choice(brute.RULES), midp=draw.choice([False, True, "observed"]))
    asked = question(KINDS[seed % len(KINDS)], draw)
    return posed(asked, rule, draw.choice([1, 1, 1, 3, Fraction(2, 7)]))


def both(parts, hypothesis, aim):
    """The exact solution and the torus's, which is None where the score is plainly fixed."""
    exact = solve(parts, hypothesis, "exact", Meter())
    reader = torus_reader(parts, hypothesis, Meter(work_limit=20 * SECOND))
    if reader is None:
        assert not exact.informative
        return exact, None
    return exact, TorusSolution(hypothesis, parts, reader.read(aim), Budget(), "bounds")


def share_of_bound(exact, enclosed):
    """The p-value's error over its bound, which must be at most 1."""
    error = abs(exact_value(exact.pvalue) / exact_value(enclosed.pvalue) - 1)
    return float(error / Fraction(enclosed.error_bound))


def encloses(exact, design, window):
    """Whether some multiple of the exact weights is within a window's bounds, inside and out."""
    lattice, unit = exact.lattice, exact.hypothesis.unit
    offsets = [
        int((lattice.origin + lattice.step * k - design.origin * unit) / (design.step * unit))
        for k in lattice.offsets
    ]
    with binary_precision(60):
        rate = gmpy2.mpfr(window.tilt.rate)
        right = {k: w * gmpy2.exp(rate * k) for k, w in zip(offsets, lattice.weights, strict=True)}
        least, most = [0], []
        for k, value in enumerate(map(gmpy2.mpfr, window.values), window.start):
            if weight := right.pop(k, 0):
                least.append((value - window.error) / weight)
                most.append((value + window.error) / weight)
            elif abs(value) > window.error:
                return False
        if right:
            most.append(window.outside / sum(right.values()))
        return max(least) <= min(most)
