"""An unconditional test: two binomial samples, the tail as a polynomial, and its supremum."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.engine.unconditional.outcomes import WHOLE, NullLine, Region, outcome_count
from exactab.inference.nulls.free_risk import FreeRisk, Maximised
from exactab.numeric.convert import to_sympy
from exactab.numeric.types import Expression
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.tail import pvalue_recipe
from exactab.present.steps.wording import equals, figure, number, rational, shortened, step
from exactab.results.result import Result
from exactab.results.text import number_text

_SIDES = {"greater": "toward a greater second risk", "less": "toward a lesser second risk"}


@DERIVATION.of(FreeRisk)
def two_samples(result: Result, null: FreeRisk) -> list[Step]:
    """The model, and the line of risks that the null hypothesis leaves."""
    (a, b), (n1, n2), line = null.events, null.sizes, null.line
    held = f"their {line.measure} is θ = {figure(line.value)}" if line.shift else "they are equal"
    first, second = (_linear(*ends) for ends in zip(*map(line.risks, WHOLE), strict=True))
    return [
        step(
            "The model",
            f"The rows are independent binomial samples, with the event in {a:,} of n₁ = {n1:,} "
            f"and {b:,} of n₂ = {n2:,}. Only those sizes are fixed, so there are "
            f"{outcome_count(null.sizes):,} possible outcomes (a, b), each with the probability",
            Formula(
                r"\binom{n_1}{a} π_1^a (1 − π_1)^{n_1 − a} \binom{n_2}{b} π_2^b (1 − π_2)^{n_2 − b}"
            ),
            f"Of the two risks, the null hypothesis says only that {held}. That leaves a nuisance "
            "parameter t, anywhere from 0 to 1:",
            Formula(f"π_1 = {first}"),
            Formula(f"π_2 = {second}"),
        )
    ]


def _linear(start: Fraction, end: Fraction) -> str:
    term = "t" if end - start == 1 else f"{rational(end - start)} t"
    return f"{rational(start)} + {term}" if start else term


@DERIVATION.of(Maximised)
def maximised(result: Result, working: Maximised) -> list[Step]:
    """The tail, its polynomial and the supremum."""
    return [_tail(working), _polynomial(working), _supremum(result, working)]


def _tail(working: Maximised) -> Step:
    region, (observed, _) = working.found.region, working.null.events
    toward = _SIDES.get(working.found.side, "in either direction")

    def row(first: int) -> list[str]:
        edges = np.flatnonzero(np.diff(region[first], prepend=False, append=False))
        runs = [f"{a} to {b - 1}" if b > a + 1 else str(a) for a, b in edges.reshape(-1, 2)]
        return [str(first), ", ".join(runs) or "none"]

    return step(
        "The tail",
        f"The tail holds the outcomes at least as extreme as the data, {toward}: "
        f"{int(region.sum()):,} of the {region.size:,}. Ties are decided exactly, and are in it.",
        shortened(["a", "b in the tail"], len(region), row, [1], keep=[observed]),
    )


def _polynomial(working: Maximised) -> Step:
    null, polynomial = working.null, working.found.polynomial
    coefficients, scale = polynomial.coefficients, Fraction(2) ** polynomial.exponent
    given = "k events in all, which is hypergeometric"
    if null.line.shift:
        given = "that k of the N trials are marked, if each is marked with probability t"

    def row(k: int) -> list[str]:
        return [str(k), figure(Fraction(coefficients[k]) * scale)]

    return step(
        "The tail's probability",
        f"It is a polynomial in t of degree N = {sum(null.sizes):,}. In Bernstein's form, the "
        f"coefficient c(k) is the tail's probability given {given}:",
        Formula(r"P(t) = Σ c(k) \binom{N}{k} t^k (1 − t)^{N − k}"),
        shortened(["k", "c(k)"], len(coefficients), row, [], keep=[int(coefficients.argmax())]),
        recipes={"tail": partial(_tail_expression, working.found.region, null.line)},
    )


def _tail_expression(region: Region, line: NullLine) -> Expression:
    import sympy

    t = sympy.Symbol("t")
    ends = zip(*(map(to_sympy, line.risks(end)) for end in WHOLE), strict=True)
    risks = [start + (end - start) * t for start, end in ends]
    first, second = (
        [math.comb(size - 1, k) * risk**k * (1 - risk) ** (size - 1 - k) for k in range(size)]
        for risk, size in zip(risks, region.shape, strict=True)
    )
    return sympy.Add(*(first[a] * second[b] for a, b in np.argwhere(region).tolist()))


def _supremum(result: Result, working: Maximised) -> Step:
    found, procedure = working.found, working.null.procedure
    peak, gamma = found.supremum, procedure.gamma
    if peak.position is None:
        search = (
            "No risks on the null line are within the confidence set of Berger and Boos. The "
            f"supremum counts as {figure(peak.value)}, since the set lies wholly "
            f"{'inside' if peak.value else 'outside'} the null hypothesis."
        )
    else:
        search = (
            "P(t) is an average of its coefficients, so it never exceeds the greatest. Halving the "
            "range of t gives new coefficients for each half, closer to P(t). A half is dropped "
            "once its greatest is no more than a value already reached. That leaves the supremum "
            f"{figure(peak.value)}, at t = {number_text(peak.position)}, with a proven relative "
            f"error in the p-value of at most {number_text(result.error_bound, 2)}."
        )
    restriction = None
    if gamma and peak.position is not None:
        restriction = (
            f"Following Berger and Boos, t ranges only from {number_text(found.span.low)} to "
            f"{number_text(found.span.high)}, which a confidence set of level 1 − γ allows, and "
            f"γ = {figure(gamma)} is added."
        )
    tail = r"\text{sup} P(t)" + f" + {number(gamma)}" * bool(gamma)
    doubled = procedure.sides == "central"
    return step(
        "The p-value",
        restriction,
        search,
        "The other tail gives no less, so this one is doubled." if doubled else None,
        Formula(
            rf"p = \text{{min}}(1, {f'2 ({tail})' if doubled else tail}) "
            + equals(result.precise.pvalue)
        ),
        recipes=pvalue_recipe(result),
    )
