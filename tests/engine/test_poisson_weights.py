"""The weights of Poisson rows, against a listing of every outcome."""

import itertools
import math
import random
from collections import defaultdict
from fractions import Fraction

import pytest

from exactab.engine.budget import Meter
from exactab.engine.linear.factor import Factor
from exactab.engine.linear.line import Line
from exactab.engine.linear.problem import split
from exactab.engine.linear.symmetry import is_symmetric
from exactab.engine.linear.weights import score_weights
from exactab.errors import TooLargeError
from exactab.inference.nulls.question import Question


def listed(question, scores):
    """Each score's probability, from every way to share the events among the rows."""
    rows, nuisance = range(len(scores)), question.nuisance()
    wanted = [sum(x * question.successes[i] for i, x in each.items()) for each in nuisance]
    masses = defaultdict(Fraction)
    for events in itertools.combinations_with_replacement(rows, sum(question.successes)):
        if [sum(each.get(i, 0) for i in events) for each in nuisance] == wanted:
            ways = math.prod(math.factorial(events.count(i)) for i in rows)
            mass = math.prod((question.exposures[i] for i in events), start=Fraction(1, ways))
            masses[sum(scores[i] for i in events)] += mass
    return normalised(masses)


def normalised(weights):
    exact = {t: w if isinstance(w, Fraction) else Fraction(int(w)) for t, w in weights.items()}
    return {t: w / sum(exact.values()) for t, w in exact.items()}


def random_question(seed):
    draw = random.Random(seed)
    size = draw.randint(2, 7)
    counts = [0] * size
    for _ in range(draw.randint(0, 8)):
        counts[draw.randrange(size)] += 1
    exposures = [Fraction(draw.choice([1, 1, 2, 52407]), draw.choice([1, 1, 10])) for _ in counts]
    cut = draw.choice([size, size, size // 2])
    strata = {"a": range(cut), "b": range(cut, size)} if cut < size else {"a": range(size)}
    given = {j: [draw.randint(-1, 2) for _ in counts] for j in "xy"[: draw.randint(0, 2)]}
    scores = [draw.randint(-2, 3) * draw.choice([1] * 9 + [10**6]) for _ in counts]
    return Question.of_counts(counts, exposures, strata, given, {"t": scores}), scores


@pytest.mark.parametrize("seed", range(150))
def test_weights_agree_with_a_listing(seed):
    question, scores = random_question(seed)
    problem, wanted = question.problem(scores), listed(question, scores)
    assert normalised(score_weights(problem, Meter())) == wanted
    if is_symmetric(split(problem)):
        assert wanted == {min(wanted) + max(wanted) - t: p for t, p in wanted.items()}


def test_a_line_with_odds_is_a_binomial_law():
    p = Fraction(3, 10)
    line = Line((0,), (9,), odds=p / (1 - p))
    wanted = {k: math.comb(9, k) * p**k * (1 - p) ** (9 - k) for k in range(10)}
    assert normalised(dict(enumerate(line.weights(True)))) == wanted
    assert line.mean == 9 * p
    assert line.reversed().weights(True) == line.weights(True)[::-1]


@pytest.mark.parametrize("exposure", [Fraction(1), Fraction(1, 7), Fraction(41, 2), Fraction(999)])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 40), (17, 30)])
def test_a_factor_bounds_the_length_of_its_terms(exposure, low, high):
    factor = Factor(high, 0, low, high, exposure=exposure)
    assert 0 <= factor.bits - math.log2(int(sum(factor.terms(False)))) < 6


def test_a_free_total_is_refused():
    ones = [Fraction(1)] * 2
    question = Question.of_counts([1, 2], ones, {}, {"x": [0, 1]}, {"Intercept": [1, 1]})
    with pytest.raises(TooLargeError, match="total count"):
        question.problem([1, 1])
