"""The permutation networks against listing every table."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from exactab.engine.budget import Budget, Meter
from exactab.engine.permutation import groups, two_way
from exactab.engine.permutation.listing import Listing
from exactab.errors import TooLargeError
from tests.brute_tables import concordance, law, seeded_table

SHAPES = [(2, 2), (2, 4), (3, 3), (4, 2), (3, 4), (4, 3), (5, 3), (6, 2), (3, 6)]
CASES = [seeded_table(seed, shape, 11) for seed in range(3) for shape in SHAPES]


def chances(weights):
    total = sum(weights.values())
    return {key: Fraction(int(weight), int(total)) for key, weight in weights.items()}


def joint(points):
    keys = map(tuple, points.coordinates.tolist())
    return chances(dict(zip(keys, points.weights, strict=True)))


@pytest.mark.parametrize("table", CASES)
@pytest.mark.parametrize("size", [2, 10**6, 10**30])
def test_linear_scores_of_any_size(table, size):
    generator = np.random.default_rng(table.size)
    scores = generator.integers(-3, 4, table.shape).astype(object) * size
    scores += generator.integers(0, 2, table.shape)
    weights = two_way.linear_weights(table, scores, Meter())
    assert list(weights) == sorted(weights)
    assert chances(weights) == law(table, lambda each: (each * scores).sum())


@pytest.mark.parametrize("table", CASES)
def test_concordance_whole_and_by_rows(table):
    wanted, seen = law(table, concordance), concordance(table)
    assert two_way.concordance(table) == seen
    assert chances(two_way.concordance_weights(table, Meter())) == wanted
    spans = [range(-1000, seen), range(seen, seen + 1), range(-abs(seen), abs(seen) + 1)]
    sums = [sum(p for value, p in wanted.items() if value in span) for span in spans]
    assert groups.concordance_within(table, spans, Meter()) == sums


@pytest.mark.parametrize("table", CASES)
def test_the_rows_total_scores(table):
    scores = np.random.default_rng(table.size).integers(-5, 9, table.shape[1]) * 3
    sizes = table.sum(axis=1).tolist()
    wanted = law(table, lambda each: tuple((each @ scores).tolist()))
    assert joint(groups.score_sums(table[None], scores, Meter())) == wanted

    def squares(totals):
        return sum(Fraction(int(total) ** 2, n) for total, n in zip(totals, sizes, strict=True))

    seen = squares(table @ scores)
    tail = (
        sum(p for totals, p in wanted.items() if squares(totals) > seen),
        sum(p for totals, p in wanted.items() if squares(totals) == seen),
    )
    assert groups.squares_tail(table, scores.tolist(), Meter()) == tail
    folded = joint(groups.sorted_score_sums(table, scores.tolist(), Meter()))
    assert sum(p for totals, p in folded.items() if squares(totals) > seen) == tail[0]
    assert sum(p for totals, p in folded.items() if squares(totals) == seen) == tail[1]


def test_total_scores_add_over_strata_with_empty_levels():
    strata = np.array(
        [
            [[2, 0, 1], [0, 1, 1], [1, 1, 0]],
            [[1, 0, 2], [0, 0, 0], [2, 0, 1]],
            [[0, 0, 0], [1, 2, 0], [0, 1, 2]],
        ]
    )
    scores = np.array([-4, 6, 2])
    laws = [law(table, lambda each: tuple(each @ scores)) for table in strata]
    wanted = Counter()
    for parts in itertools.product(*(each.items() for each in laws)):
        totals, ps = zip(*parts, strict=True)
        wanted[tuple(np.sum(totals, axis=0).tolist())] += math.prod(ps)
    assert joint(groups.score_sums(strata, scores, Meter())) == wanted


@pytest.mark.parametrize(
    "table", [each for each in CASES if each.shape in [(2, 4), (4, 2), (6, 2)]]
)
@pytest.mark.parametrize("works", [(0, 1), (1, 0)])
def test_listing_a_few_groups(table, works, monkeypatch):
    monkeypatch.setattr(Listing, "_works", works)
    table = table.T if len(table) == 2 else table
    scores = [0, 3, 3, 7, 12, 13][: len(table)]
    listing = Listing(table.sum(axis=1).tolist(), scores, int(table[:, 1].sum()))
    assert chances(listing.weights(Meter())) == law(table, lambda each: each[:, 1] @ scores)


def test_occasion_totals():
    subjects = [(1, 0, 0, 0), (1, 0, 0, 0), (1, 1, 0, 0), (1, 1, 0, 0), (1, 1, 1, 0)]
    deals = itertools.product(*(set(itertools.permutations(each)) for each in subjects))
    wanted = Counter(tuple(sorted(np.sum(deal, axis=0).tolist())) for deal in deals)
    assert joint(groups.occasion_totals([0, 2, 2, 1, 0], Meter())) == chances(wanted)


def test_the_routes_agree_where_weights_are_longer_than_a_word():
    table = np.array([[14, 8, 3], [7, 9, 9], [4, 9, 13]])
    whole, seen = chances(two_way.concordance_weights(table, Meter())), concordance(table)
    (below,) = groups.concordance_within(table, [range(-(10**6), seen)], Meter())
    assert below == sum(p for value, p in whole.items() if value < seen)


@pytest.mark.parametrize(
    "weigh",
    [
        lambda table, meter: two_way.linear_weights(table, np.eye(6, dtype=int), meter),
        two_way.concordance_weights,
        lambda table, meter: groups.concordance_within(table, [range(5)], meter),
        lambda table, meter: groups.squares_tail(table, range(6), meter),
        lambda table, meter: groups.score_sums(table[None], np.arange(6), meter),
    ],
)
@pytest.mark.parametrize("count", [50, 10**15])
def test_hopeless_tables_are_refused(weigh, count):
    with pytest.raises(TooLargeError):
        weigh(np.full((6, 6), count), Meter(Budget(memory=2**28)))
