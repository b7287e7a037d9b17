"""Slow and obvious versions of the single-statistic engine, for the tests to compare with."""

import itertools
import math
from collections import Counter
from fractions import Fraction

RULES = [
    {"alternative": "less"},
    {"alternative": "greater"},
    *({"two_sided": rule} for rule in ("probability", "central", "blaker", "score")),
]


def expansion(design, trials):
    """Every coefficient of the generating function, by listing every outcome."""
    counts = Counter()
    for outcome in itertools.product(*(range(m + 1) for m in trials)):
        t = tuple(
            sum(x * y for x, y in zip(c, outcome, strict=True)) for c in zip(*design, strict=True)
        )
        counts[t] += math.prod(map(math.comb, trials, outcome))
    return counts


def conditional(design, trials, successes, tested):
    """The weights of the tested statistics given all the others, and their observed values."""
    columns = list(zip(*design, strict=True))
    seen = [sum(x * y for x, y in zip(column, successes, strict=True)) for column in columns]
    given = [j for j in range(len(columns)) if j not in tested]
    weights = Counter()
    for t, count in expansion(design, trials).items():
        if all(t[j] == seen[j] for j in given):
            weights[tuple(t[j] for j in tested)] += count
    return dict(sorted(weights.items())), tuple(seen[j] for j in tested)


def single(design, trials, successes):
    """`conditional` for the last statistic, with plain numbers in place of tuples."""
    weights, (observed,) = conditional(design, trials, successes, [len(design[0]) - 1])
    return {t: weight for (t,), weight in weights.items()}, observed


def pvalue(
    weights, observed, alternative="two-sided", two_sided="probability", midp=False, odds_ratio=1
):
    """A p-value straight from its definition."""
    if len(weights) == 1:
        return 1
    if two_sided == "central":
        sides = (
            pvalue(weights, observed, s, midp=midp, odds_ratio=odds_ratio)
            for s in ("less", "greater")
        )
        return min(1, 2 * min(sides))
    ratio = Fraction(odds_ratio) if isinstance(odds_ratio, int) else odds_ratio
    masses = {t: w * (ratio**t if ratio != 1 else ratio) for t, w in weights.items()}
    total = sum(masses.values())
    chances = {t: mass / total for t, mass in masses.items()}
    mean = sum(t * p for t, p in chances.items())

    def mildness(t):
        if alternative != "two-sided":
            return t if alternative == "less" else -t
        if two_sided == "blaker":
            lower = sum(p for u, p in chances.items() if u <= t)
            return min(lower, sum(p for u, p in chances.items() if u >= t))
        return chances[t] if two_sided == "probability" else -abs(t - mean)

    own = mildness(observed)
    tail = sum(p for t, p in chances.items() if mildness(t) <= own)
    halved = [t for t in chances if mildness(t) == own] if midp is True else [observed] * bool(midp)
    return tail - sum(chances[t] for t in halved) / Fraction(2)


def stratified(tables, scores=(0, 1)):
    """The weights of the second rows' total score in 2 x c tables, and its observed value."""
    weights, observed = {0: 1}, 0
    for top, bottom in tables:
        trials = [a + b for a, b in zip(top, bottom, strict=True)]
        own, seen = single([[1, score] for score in scores], trials, bottom)
        product = Counter()
        for (t, w), (u, v) in itertools.product(weights.items(), own.items()):
            product[t + u] += w * v
        weights, observed = dict(sorted(product.items())), observed + seen
    return weights, observed
