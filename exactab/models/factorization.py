"""The probability of the sufficient statistics as a chain of conditional probabilities."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import gmpy2

from exactab.engine.budget import Budget
from exactab.engine.distribution import is_symbolic
from exactab.engine.generating import GeneratingFunction
from exactab.numeric.convert import fraction, positive_ratio, to_sympy
from exactab.numeric.types import Expression, Mpq, NumberLike


class Link(NamedTuple):
    """The probability of one term's observed statistic, given those of earlier terms."""

    term: str
    given: tuple[str, ...]
    probability: Fraction | Expression


def factorization(
    function: GeneratingFunction,
    observed: Mapping[str, int],
    order: Sequence[str],
    odds_ratios: Mapping[str, NumberLike | Expression],
    budget: Budget | None,
) -> tuple[Link, ...]:
    """Each link is a ratio of two sums of C(t) ξ^t, which fix one statistic more and one fewer."""
    symbolic = any(map(is_symbolic, odds_ratios.values()))
    number = to_sympy if symbolic else gmpy2.mpq
    read: dict[str, Expression] = {
        t: x if is_symbolic(x) else number(positive_ratio(x)) for t, x in odds_ratios.items()
    }
    xi = {term: value for term, value in read.items() if value != 1}

    def power(terms: Sequence[str], values: Sequence[int | Fraction]) -> Mpq | Expression:
        return math.prod(xi[t] ** int(x) for t, x in zip(terms, values, strict=True) if t in xi)

    def total(count: int) -> Mpq | Expression:
        """The sum with the first `count` statistics fixed, less those statistics' own ξ^t."""
        if not count:
            factors = zip(function.design, function.trials, strict=True)
            return math.prod((number(1) + power(function.names, row)) ** m for row, m in factors)
        # A fixed statistic in the list costs nothing, and keeps it from being empty.
        free = [term for term in order[count:] if term in xi]
        given = {term: observed[term] for term in order[:count]}
        joint = function.conditional([order[0], *free], given, budget=budget)
        pairs = zip(joint.support, joint.weights, strict=True)
        return sum(number(weight) * power(free, outcome[1:]) for outcome, weight in pairs)

    totals = [total(count) for count in range(len(order) + 1)]
    links = []
    for k, term in enumerate(order):
        chance = power([term], [observed[term]]) * totals[k + 1] / totals[k]
        links.append(Link(term, tuple(order[:k]), chance if symbolic else fraction(chance)))
    return tuple(links)
