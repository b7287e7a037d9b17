"""Seeded problems small enough for the network, and a check that each enclosure holds."""

import math
from dataclasses import replace

import gmpy2
import numpy as np

from exactab.data.table import Table
from exactab.engine.bounds.entries import MOST_SUMMED, arrays_of
from exactab.engine.bounds.inversion import Inversion
from exactab.engine.bounds.periodic import Grid, Tilted, fast_shape
from exactab.engine.bounds.plan import SumAliasing
from exactab.engine.bounds.problem import TailProblem
from exactab.engine.bounds.summation import Summation
from exactab.engine.budget import SECOND, Meter
from exactab.engine.loglinear.tail import additive_tail
from exactab.engine.loglinear.totals import observed_probability
from exactab.errors import TooLargeError
from exactab.inference.driver import checked_options
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.statistics.orderings import CellSum

ORDERINGS = "probability", "pearson", "deviance"
TWO_WAY, GIVEN_FIRST, ALL_PAIRS = [(0,), (1,)], [(0, 1), (0, 2)], [(0, 1), (0, 2), (1, 2)]
MODELS = {
    "Zelen": lambda rng: ((rng.integers(2, 9), 2, 2), ALL_PAIRS, 30),
    "2 x c": lambda rng: ((2, rng.integers(2, 11)), TWO_WAY, 30),
    "3 x c": lambda rng: ((rng.integers(3, 7), 3), TWO_WAY, 8),
    "4 x 4": lambda rng: ((4, 4), TWO_WAY, 2.5),
    "strata": lambda rng: ((rng.integers(2, 5), 2, rng.integers(2, 4)), GIVEN_FIRST, 10),
    "3 x 3 strata": lambda rng: ((2, 3, 3), GIVEN_FIRST, 3),
    "K x 3 x 2": lambda rng: ((rng.integers(3, 5), 3, 2), ALL_PAIRS, 6),
}
KINDS = "plain", "heavy ties", "equal strata", "empty cells", "extreme tail"


def seeded_table(seed):
    """A model's name, the kind of table, its counts, its margins and an ordering."""
    rng = np.random.default_rng(seed)
    model, kind = list(MODELS)[seed % len(MODELS)], KINDS[seed % len(KINDS)]
    shape, margins, most = MODELS[model](rng)
    mean = math.exp(rng.uniform(0, math.log(most)))
    if kind == "heavy ties":
        # Equal totals make whole rows and columns interchangeable.
        chances = np.full(shape[-1], 1 / shape[-1])
        counts = rng.multinomial(round(mean * shape[-1]), chances, shape[:-1])
    elif kind == "equal strata":
        counts = rng.poisson(mean, (2, *shape[1:]))[np.arange(shape[0]) % 2]
    else:
        spread = {"plain": 0.3, "empty cells": 1, "extreme tail": 1.6}[kind]
        means = np.exp(rng.normal(0, spread, shape))
        counts = rng.poisson(means * mean / means.mean())
        if kind == "empty cells":
            counts *= rng.random(shape) > 0.25
    return model, kind, counts, margins, ORDERINGS[seed % len(ORDERINGS)]


def posed(counts, margins, ordering, midp=False):
    """The problem as the engine takes it; None if the margins allow one table."""
    null = FixedMargins(Table(counts), margins, checked_options())
    if not null.fit.df:
        return None
    score = CellSum(ordering).score(null.fit, null.fiber, None)
    return TailProblem(null.fiber, arrays_of(null.fiber), score, midp, Meter())


def exact_logs(problem):
    """From the network: the logs of the total weight, and of the p-value under each `midp`."""
    meter = Meter(work_limit=SECOND)
    observed = observed_probability(problem.fiber, meter)
    beyond, tied = additive_tail(problem.fiber, problem.score, lambda: observed, meter)
    tails = {
        False: beyond + tied,
        True: beyond + tied / 2,
        "observed": beyond + tied - observed / 2,
    }
    with gmpy2.context(precision=200):
        return -gmpy2.log(observed), {midp: gmpy2.log(tail) for midp, tail in tails.items()}


def on_small_grids(inversion, problem, share):
    """The inversion's plan with each side cut to a share, and its bounds on weights made anew."""
    plan, meter = inversion.plan, problem.meter
    grids = [Grid(g.block, fast_shape(share * n for n in g.shape), meter) for g in plan.grids]
    aliasing = SumAliasing([grid.block for grid in grids], plan.centre, inversion._leeway, meter)
    layouts = list(zip(grids, plan.centre.centrings, strict=True))
    weights = [sum(Tilted(g, t, c, meter).weight.high for g, c in layouts) for t in plan.tilts]
    return replace(plan, grids=grids, sum_aliasing=aliasing.bound(grids), weights=np.array(weights))


def enclosures(problem, seed):
    """The tail's weight by each method, as planned and with each limit forced low."""
    rng = np.random.default_rng([seed, 1])
    inversion = Inversion(problem, 1e-5)
    plan = inversion.plan
    enough = min(2000, max(2, int(plan.frequencies(0.02))))
    yield "as planned", inversion.with_frequencies(enough)[0]
    yield "few frequencies", inversion.with_frequencies(rng.integers(1, enough // 4 + 2))[0]
    inversion.follow(replace(plan, period=plan.period * rng.uniform(0.3, 0.8)))
    yield "short period", inversion.with_frequencies(enough)[0]
    inversion.plan = plan
    inversion.follow(on_small_grids(inversion, problem, rng.uniform(0.25, 0.7)))
    yield "small grids", inversion.with_frequencies(enough)[0]
    yield (
        "heavy trimming",
        Inversion(problem, 10 ** rng.uniform(-2.5, 0)).with_frequencies(enough)[0],
    )
    if sum(array.variances.size for array in problem.arrays) <= MOST_SUMMED:
        for name, tolerance in ("summed", 1e-6), ("summed, trimmed", 10 ** rng.uniform(-2.5, 0)):
            summation = Summation(problem, tolerance)
            if summation.work < SECOND / 10:
                yield name, summation.summed()[0]


def checked(seed):
    """For one seed: each method's name, whether it held every exact value, and its error."""
    _, _, counts, margins, ordering = seeded_table(seed)
    if (problem := posed(counts, margins, ordering)) is None:
        return
    try:
        total, exact = exact_logs(problem)
    except TooLargeError:
        return
    yield "total weight", problem.total.low <= total <= problem.total.high, problem.total.error
    for name, tail in enclosures(problem, seed):
        found = {midp: tail.counted(midp).over(problem.total) for midp in exact}
        held = all(found[midp].low <= value <= found[midp].high for midp, value in exact.items())
        yield name, held, found[False].error
