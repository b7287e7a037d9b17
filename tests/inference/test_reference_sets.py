"""Every ordering and sampler against brute force, which shares no code with the network."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare, hypergeom

import exactab as xt
from exactab.engine.budget import Meter
from exactab.engine.loglinear import bundles, keyed, network, rings, sampling
from exactab.inference.answer import Observed
from exactab.inference.fits.loglinear import divergence, fit, no_interaction_margins, pearson
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.inference.statistics.orderings import CellSum, WholeTable

PAIRS = no_interaction_margins(3)
MODELS = {
    "2x2": ((2, 2), [(0,), (1,)], 40),
    "2x5": ((2, 5), [(0,), (1,)], 20),
    "3x3": ((3, 3), [(0,), (1,)], 16),
    "4x3": ((4, 3), [(0,), (1,)], 12),
    "4x4": ((4, 4), [(0,), (1,)], 9),
    "uniform": ((4,), [()], 9),
    "uniform along an axis": ((2, 3), [(0,)], 8),
    "mutual": ((2, 3, 2), [(0,), (1,), (2,)], 7),
    "joint": ((2, 2, 3), [(0, 2), (1,)], 12),
    "conditional": ((3, 2, 3), [(0, 2), (1, 2)], 16),
    "chain": ((2, 2, 2, 2), [(0, 1), (1, 2), (2, 3)], 11),
    "strata": ((4, 2, 2), PAIRS, 36),
    "strata last": ((2, 2, 3), PAIRS, 30),
    "3x3x2": ((3, 3, 2), PAIRS, 26),
    "3x3x3": ((3, 3, 3), PAIRS, 24),
    "cycle": ((2, 2, 2, 2), [(0, 1), (1, 2), (2, 3), (0, 3)], 13),
    "no four-factor": ((2, 2, 2, 2), no_interaction_margins(4), 70),
}
STATISTICS = ["probability", "pearson", "deviance"]


def every_table(counts, margins):
    """Each table with these margins, as a flat tuple, with its probability."""
    cells = list(np.ndindex(counts.shape))
    keys = [[(m, tuple(cell[a] for a in m)) for m in margins] for cell in cells]
    left, last = Counter(), {}
    for position, cell in enumerate(cells):
        for key in keys[position]:
            left[key] += int(counts[cell])
            last[key] = position

    def fill(position):
        if position == len(cells):
            yield ()
            return
        least = max([left[key] for key in keys[position] if last[key] == position], default=0)
        for value in range(least, min(left[key] for key in keys[position]) + 1):
            left.subtract(dict.fromkeys(keys[position], value))
            yield from [(value, *rest) for rest in fill(position + 1)]
            left.update(dict.fromkeys(keys[position], value))

    weights = {t: Fraction(1, math.prod(map(math.factorial, t))) for t in fill(0)}
    total = sum(weights.values())
    return {table: weight / total for table, weight in weights.items()}


def brute_tail(counts, margins, statistic):
    tables = every_table(counts, margins)
    fitted = fit(counts, margins, 60).expected.ravel()

    def score(table):
        if statistic == "probability":
            return -tables[table]
        if statistic == "deviance":
            return math.prod(n**n for n in table)
        with mpmath.workdps(80):
            value = sum((n - m) ** 2 / m for n, m in zip(table, fitted, strict=True) if m)
            return value if isinstance(value, Fraction) else int(mpmath.nint(value * 10**50))

    observed = tuple(counts.ravel().tolist())
    scores = {table: score(table) for table in tables}
    beyond = sum(p for table, p in tables.items() if scores[table] > scores[observed])
    tied = sum(p for table, p in tables.items() if scores[table] == scores[observed])
    return beyond, tied, tables[observed]


def random_counts(shape, total, seed):
    generator = np.random.default_rng(seed)
    chances = generator.dirichlet(np.full(math.prod(shape), generator.choice([0.7, 3, 50])))
    return generator.multinomial(total, chances).reshape(shape)


def network_tail(counts, margins, statistic):
    null = FixedMargins(xt.Table(counts), margins, Options())
    ordering = WholeTable(statistic) if callable(statistic) else CellSum(statistic)
    found = null.exact(Statistic(Observed("", 0), None, ordering), Options(), Meter()).pvalue
    return found.beyond, found.tied, found.observed


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_the_network_agrees_with_brute_force(model, statistic, seed):
    shape, margins, total = MODELS[model]
    counts = random_counts(shape, total, seed)
    assert network_tail(counts, margins, statistic) == brute_tail(counts, margins, statistic)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(
    ("shape", "margins", "total"),
    [((4, 4), [(0,), (1,)], 30), ((2, 8), [(0,), (1,)], 60), ((6, 2, 2), PAIRS, 90)],
)
def test_coarse_keys_small_batches_and_rings_change_nothing(
    monkeypatch, shape, margins, total, statistic
):
    """With few bits, unequal scores share keys and many paths fall within the margin."""
    counts = random_counts(shape, total, 5)
    fine = network_tail(counts, margins, statistic)
    monkeypatch.setattr(bundles, "BATCH", 7)
    monkeypatch.setattr(rings, "BATCH_BYTES", 3000)
    for bits, in_residues in itertools.product((8, 14, 20), (0, 10**4)):
        monkeypatch.setattr(network._Builder, "_binomials_are_shorter", lambda _, b=bits: b != 14)
        monkeypatch.setattr(rings, "LONGEST_IN_RESIDUES", in_residues)
        monkeypatch.setattr(keyed, "KEY_RANGE", 2**bits)
        assert network_tail(counts, margins, statistic) == fine


@pytest.mark.parametrize("model", ["3x3", "conditional", "strata", "3x3x2"])
@pytest.mark.parametrize(("name", "formula"), [("pearson", pearson), ("deviance", divergence)])
def test_listing_every_table_agrees_with_the_network(model, name, formula):
    shape, margins, total = MODELS[model]
    counts = random_counts(shape, total, 1)
    expected = fit(counts, margins, 110).expected
    listed = network_tail(counts, margins, lambda table, digits: formula(table, expected, digits))
    assert listed == network_tail(counts, margins, name)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "3x3x3"])
def test_samplers_draw_each_table_with_its_probability(model):
    shape, margins, total = MODELS[model]
    counts = random_counts(shape, total, 4)
    tables = every_table(counts, margins)
    source = sampling.sampler(FixedMargins(xt.Table(counts), margins, Options()).fiber, Meter())
    stack = source.draw(np.random.default_rng(0), 20_000)
    drawn = Counter(map(tuple, stack.reshape(len(stack), -1).tolist()))
    assert drawn.keys() <= tables.keys()
    common = [table for table, p in tables.items() if p * len(stack) > 5][1:]
    seen = [drawn[table] for table in common]
    expected = [float(tables[table] * len(stack)) for table in common]
    rest = [len(stack) - sum(seen)], [len(stack) - sum(expected)]
    assert chisquare(seen + rest[0], expected + rest[1]).pvalue > 1e-3


def test_urns_too_large_for_numpy_are_split_exactly(monkeypatch):
    monkeypatch.setattr(sampling, "_NUMPY_URN", 3)
    good, bad, drawn = (np.full(40_000, n) for n in (20, 13, 5))
    seen = np.bincount(sampling.hypergeometric(np.random.default_rng(0), good, bad, drawn))
    assert chisquare(seen, 40_000 * hypergeom(33, 20, 5).pmf(range(6))).pvalue > 1e-3


@pytest.mark.parametrize("midp", [False, True, "observed"])
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("model", ["3x3", "chain", "strata", "cycle"])
def test_monte_carlo_lies_near_the_exact_value(model, statistic, midp):
    shape, margins, total = MODELS[model]
    counts = random_counts(shape, total, 2)
    exact = xt.loglinear_test(counts, margins, statistic, midp=midp)
    sampled = xt.loglinear_test(
        counts, margins, statistic, midp=midp, method="monte-carlo", samples=5000, rng=1
    )
    assert abs(sampled.pvalue - exact.pvalue) <= 4 * sampled.standard_error


@pytest.mark.parametrize("statistic", STATISTICS)
@given(seed=st.integers(0, 10**6))
@settings(max_examples=8)
def test_reordering_levels_and_axes_changes_no_p_value(statistic, seed):
    generator = np.random.default_rng(seed)
    for shape, total in ((3, 4), 40), ((5, 2, 2), 70), ((3, 3, 2), 40):
        counts = random_counts(shape, total, seed)
        shuffled = counts[np.ix_(*map(generator.permutation, shape))]
        shuffled = shuffled.transpose(generator.permutation(len(shape)))
        margins = no_interaction_margins(len(shape))
        assert network_tail(shuffled, margins, statistic) == network_tail(
            counts, margins, statistic
        )


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("model", ["3x3", "strata", "mutual"])
def test_the_working_lists_the_tables_that_make_the_p_value(model, statistic):
    shape, margins, total = MODELS[model]
    counts = random_counts(shape, total, 3)
    result = xt.loglinear_test(counts, margins, statistic)
    working = result.evidence.tail
    members = working.members(limit=10_000)
    listed = {tuple(m.counts.flat): Fraction(m.weight, working.weighed()) for m in members}
    assert listed == every_table(counts, margins)
    assert sum(m.weight for m in members if m.side > 0) == working.weighed(working.tail.beyond)
    assert sum(m.weight for m in members if m.side == 0) == working.weighed(working.tail.tied)
    assert [m.statistic for m in members if m.is_observed] == [result.precise.statistic]
    assert working.members(limit=len(members) - 1) is None


@pytest.mark.parametrize("size", [10, 9999, 10**5, 10**11, 10**17])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_doubles_stay_within_their_stated_rounding(size, statistic):
    counts = size + np.array([[2, 0, -1], [-1, 1, 0]]) * math.isqrt(size)
    fitted = fit(counts, [(0,), (1,)])
    tables = FixedMargins(xt.Table(fitted.counts), fitted.margins, Options()).fiber
    score = CellSum(statistic).score(fitted, tables, None)
    means = fitted.expected.flat[tables.cells]
    f = {
        "probability": lambda n, m: mpmath.loggamma(n + 1),
        "deviance": lambda n, m: n * mpmath.log(n or 1),
        "pearson": lambda n, m: mpmath.mpf(n * n * m.denominator) / m.numerator,
    }[statistic]
    for table in sampling.sampler(tables, Meter()).draw(np.random.default_rng(0), 10):
        values = table.flat[tables.cells].tolist()
        gap = sum(map(score.excess, range(6), values)) - score.observed_excess
        with mpmath.workdps(50):
            exact = sum(map(f, values, means)) - sum(map(f, score.observed, means))
        assert abs(gap - exact) < score.rounding / 10 < 0.01


def test_all_small_two_by_three_tables():
    for cells in itertools.product(range(3), repeat=4):
        counts = np.reshape([1, *cells, 2], (2, 3))
        margins = [(0,), (1,)]
        assert network_tail(counts, margins, "pearson") == brute_tail(counts, margins, "pearson")
