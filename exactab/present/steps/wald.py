"""The derivation of a Wald test of contrasts in the log counts."""

import math
from fractions import Fraction
from functools import partial

from exactab.inference.statistics.contrasts import Contrast
from exactab.inference.statistics.wald import Wald
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.numeric.convert import to_sympy
from exactab.numeric.types import Expression
from exactab.present.derivation import Step
from exactab.present.document import Block, Formula, grid
from exactab.present.notation import subscripted
from exactab.present.registry import DERIVATION
from exactab.present.steps.wording import (
    equals,
    figure,
    number,
    operand,
    rational,
    series,
    shortened,
    step,
)
from exactab.present.summary import interactions_grid
from exactab.results.result import Result
from exactab.results.text import percent

_MOST_WRITTEN = 3
_LARGEST_MATRIX = 6

Terms = list[tuple[Fraction, Fraction]]
"""A contrast's coefficient and the count, for each cell that it uses."""


@DERIVATION.of(Wald)
def wald(result: Result, working: Wald) -> list[Step]:
    """The contrasts, their covariances, and the quadratic form."""
    count, tested = len(working.contrasts), len(working.contrasts) - working.assumed
    if not tested:
        return [step("The contrasts", "These data leave no contrast to test.")]
    written = [_terms(result, working, i) for i in range(min(count, _MOST_WRITTEN))]
    written = written if all(written) else []
    plug_in = result.options.get("variance") != "shifted"

    def row(i: int) -> list[str]:
        role = "" if not working.assumed else "tested" if i < tested else "taken as zero"
        figures = figure(working.estimates[i]), figure(working.variances[i])
        return [subscripted("d", i + 1), working.contrasts[i].label, *figures, role]

    contrasts = step(
        "The contrasts",
        "Each contrast d is a sum of the log counts, with coefficients a that add up to zero."
        + " A zero count is taken as one half." * bool(result.options.get("correction")),
        *(
            Formula(f"d_{i + 1} = {_logs(terms)} {equals(working.estimates[i])}")
            for i, terms in enumerate(written)
        ),
        shortened(["", "contrast", "estimate", "variance", "role"], count, row, words=(0, 1, 4)),
        recipes={"contrasts": partial(_estimates, working)},
    )
    variances = step(
        "Their variances",
        "In a contrast, large log counts behave as if independent, each with the variance "
        + ("1/n." if plug_in else "(N + 1) / (N (n + 1)), where N is the total.")
        + " A contrast's variance is the sum of those times a², and a covariance the sum of those "
        "times the product of the two coefficients.",
        *(
            Formula(
                rf"\text{{Var}}(d_{i + 1}) = {_reciprocals(terms)} {equals(working.variances[i])}"
            )
            for i, terms in enumerate(written if plug_in else [])
        ),
        *_matrix(working),
        recipes={"covariance": partial(_covariance, working)},
    )
    return [contrasts, variances, _statistic(result, working)]


def _terms(result: Result, working: Wald, i: int) -> Terms:
    """The cells of a contrast; nothing if it was taken on a rearranged table."""
    if result.table is None or result.table.shape != working.shape:
        return []
    contrast: Contrast = working.contrasts[i]
    terms = [
        (Fraction(weight, contrast.divisor), Fraction(int(result.table.counts.flat[cell]) or 0.5))
        for cell, weight in sorted(contrast.weights.items())
    ]
    value = math.fsum(a * math.log(n) for a, n in terms)
    return terms if math.isclose(value, working.estimates[i], rel_tol=1e-9, abs_tol=1e-11) else []


def _logs(terms: Terms) -> str:
    def term(k: int) -> str:
        a, n = terms[k]
        return f"{'−' * (a < 0)}{f'{rational(abs(a))} ' * (abs(a) != 1)}log {number(n)}"

    return series(len(terms), term)


def _reciprocals(terms: Terms) -> str:
    def term(k: int) -> str:
        return rf"\frac{{{number(terms[k][0] ** 2)}}}{{{number(terms[k][1])}}}"

    return series(len(terms), term)


def _entry(working: Wald, i: int, j: int) -> Fraction:
    return working.covariance[min(i, j)].get(max(i, j), Fraction(0))


def _matrix(working: Wald) -> list[Block | str]:
    places = range(len(working.contrasts))
    if len(places) == 1:
        return []
    if len(places) > _LARGEST_MATRIX:
        return [f"The covariance matrix V, of {len(places):,} rows, is not shown."]
    names = [subscripted("d", i + 1) for i in places]
    rows = ([names[i], *(figure(_entry(working, i, j)) for j in places)] for i in places)
    return [grid(["V", *names], rows, words=[0])]


def _statistic(result: Result, working: Wald) -> Step:
    said, form = "Weigh the estimates by the inverse of their covariance matrix:", "d′ V^{−1} d"
    if working.assumed:
        said = (
            "Weigh all the estimates by the inverse of their covariance matrix, and take away the "
            "same form in those taken as zero, which have the subscript 0:"
        )
        form += " − d_0′ V_0^{−1} d_0"
    elif len(working.contrasts) == 1:
        said = "Set the squared estimate against its variance:"
        form = rf"\frac{{{operand(working.estimates[0])}^2}}{{{number(working.variances[0])}}}"
    return step("The statistic", said, Formula(f"X^2 = {form} {equals(result.precise.statistic)}"))


def _estimates(working: Wald) -> Expression:
    import sympy

    return sympy.Matrix(list(map(to_sympy, working.estimates)))


def _covariance(working: Wald) -> Expression:
    import sympy

    size = len(working.contrasts)
    return sympy.Matrix(size, size, lambda i, j: to_sympy(_entry(working, int(i), int(j))))


def intervals(found: Interactions) -> list[Step]:
    """Estimated interactions, and the limits about them."""
    joint = f"together, by the rule {found.simultaneous!r}" if found.simultaneous else "one by one"
    return [
        step(
            "The estimates",
            "Each estimate d is a sum of the log counts n, with coefficients a that add up to "
            "zero. Its variance is the sum of |a|² times each log count's, which is about 1/n.",
            found.direction,
        ),
        step(
            "The limits",
            f"The limits lie {figure(found.precise.multiplier)} standard errors from each "
            f"estimate, so that in large samples they hold {joint} with "
            f"{percent(found.confidence_level)} confidence.",
            interactions_grid(found),
        ),
    ]
