"""Derivations that go through a fitted table: Bartlett's, Norton's, and D0 = D1 + D2."""

import itertools
from collections.abc import Sequence
from functools import partial

from exactab.inference.fits.loglinear import Values
from exactab.inference.fits.strata import DeviancePartition
from exactab.methods.interaction import norton_iteration
from exactab.methods.interaction.bartlett import BartlettEquation
from exactab.methods.interaction.norton_iteration import Departures
from exactab.numeric.convert import to_sympy
from exactab.numeric.types import Expression, Number
from exactab.present.derivation import Step
from exactab.present.document import Block, Formula, Paragraph
from exactab.present.registry import DERIVATION
from exactab.present.steps.wording import (
    cell_name,
    equals,
    exact,
    figure,
    fitted_cells,
    layer_cell_name,
    number,
    power,
    series,
    shortened,
    step,
)
from exactab.results.result import Result
from exactab.results.text import number_text

_MOST_ROUNDS = 6
_SETTLED = 1e-6
_DEGREES = {1: "linear equation", 3: "cubic"}


@DERIVATION.of(BartlettEquation)
def bartlett(result: Result, equation: BartlettEquation) -> list[Step]:
    """From the table to the polynomial, its root, and X²."""
    coefficients, (low, high) = equation.coefficients, equation.bracket
    degree = len(coefficients) - 1
    present = [k for k, each in enumerate(coefficients) if each]

    def side(counts: Sequence[int], sign: str) -> str:
        return series(len(counts), lambda i: f"({counts[i]} {sign} x)", "")

    def term(k: int) -> str:
        return f"{number(coefficients[present[k]])} {power('x', degree - present[k])}".strip()

    name = _DEGREES.get(degree, f"polynomial of degree {degree}")
    distance = "(|x| − c)" if result.options.get("correction") else "x"
    table, expected = result.table, result.precise.expected
    assert table is not None
    assert expected is not None
    return [
        step(
            "The equation",
            "Adding x to the first cell and to those an even number of steps from it, and taking x "
            "from the others, keeps every margin. The highest interaction vanishes when the two "
            "sets of cells have the same product:",
            Formula(f"{side(equation.plus, '+')} = {side(equation.minus, '−')}"),
            recipes={"equation": partial(_as_equation, equation)},
        ),
        step(
            f"The {name}",
            "Multiply out and take the right side from the left. The highest power cancels:",
            Formula(f"{series(len(present), term)} = 0"),
            recipes={"polynomial": partial(_as_polynomial, equation)},
        ),
        step(
            "Its root",
            f"No fitted count is negative while x lies between {low} and {high}. In that range the "
            "left side rises and the right side falls, so just one root lies there:",
            Formula(f"x {equals(equation.root)}"),
            recipes={"root": partial(to_sympy, equation.root)},
        ),
        step(
            "The statistic",
            fitted_cells(
                ", ".join(table.names),
                partial(cell_name, table),
                table.counts,
                expected,
                distance == "x",
            ),
            "Every count differs from its fitted value by x, so Pearson's statistic is"
            + (
                ""
                if distance == "x"
                else ", with a correction c of one half or |x| if that is less,"
            ),
            Formula(rf"X^2 = {distance}^2 Σ \frac{{1}}{{m}} {equals(result.precise.statistic)}"),
        ),
    ]


def _as_equation(equation: BartlettEquation) -> Expression:
    import sympy

    x = sympy.Symbol("x")
    left, right = [n + x for n in equation.plus], [n - x for n in equation.minus]
    return sympy.Eq(sympy.Mul(*left), sympy.Mul(*right), evaluate=False)


def _as_polynomial(equation: BartlettEquation) -> Expression:
    return equation.polynomial.as_expr()


@DERIVATION.of(Departures)
def norton(result: Result, working: Departures) -> list[Step]:
    """The iteration layer by layer, its limit, and X²."""
    rounds = list(itertools.islice(working.steps(), _MOST_ROUNDS + 1))
    blocks: list[Block] = []
    for count, each in enumerate(rounds):
        largest = max(abs(float(x)) for x in each.corrections)
        if count == _MOST_ROUNDS or (count and largest < _SETTLED and len(working.blocks) == 1):
            size = f"The largest correction in the next is {largest:.2g}."
            blocks.append(Paragraph(f"The later rounds are not shown. {size}"))
            break
        blocks += _round(working, each, count + 1)
    name = partial(layer_cell_name, working.labels, working.observed.shape)
    return [
        step(
            "The corrections",
            "Under the hypothesis every layer has the same cross-product ratio. To keep the "
            "margins, a layer's correction x is taken from the cells of the ratio's numerator and "
            "added to those of its denominator, and the corrections sum to zero.",
            "For each layer let p be the denominator over the numerator. With sums over a layer's "
            "cells n for s, and over the layers for h, a first-order solution is "
            "(Wongbhan's [3.14]):",
            Formula(r"\frac{1}{s} = Σ \frac{1}{n}"),
            Formula(r"h = \frac{Σ s}{Σ s p}"),
            Formula("x = s (1 − h p)"),
            "A larger layer has several ratios. They are corrected in turn, in cycles."
            if len(working.blocks) > 1
            else None,
        ),
        step(
            "The iteration",
            "The formulas cannot divide by a zero count, so they start a tenth of the way from the "
            "data to the fit."
            if working.nudged
            else None,
            None if blocks else "The data already satisfy the hypothesis, so nothing is corrected.",
            *blocks,
        ),
        step(
            "The statistic",
            "The iteration's limit is the maximum likelihood fit, which the test solves for "
            "directly. A cell is named by its layer and its place there.",
            fitted_cells("cell", name, working.observed, working.expected),
            Formula(rf"X^2 = Σ \frac{{(n − m)^2}}{{m}} {equals(result.precise.statistic)}"),
        ),
    ]


def _round(working: Departures, made: norton_iteration.Iteration, count: int) -> list[Block]:
    block = next(each for each in working.blocks if each.label == made.block)
    cells = sorted(block.numerator + block.denominator)

    def row(k: int) -> list[str]:
        fitted = made.fitted[made.layers[k]].ravel()
        after = series(len(cells), lambda i: number_text(fitted[cells[i]], 5), ",", 4)
        figures = made.s[k], made.p[k], made.corrections[k]
        return [
            working.labels[made.layers[k]],
            *map(figure, figures),
            after.replace(" ,", ",").replace("⋯", "…"),
        ]

    which = f", cycle {made.cycle}, {made.block}" if len(working.blocks) > 1 else ""
    said = f"Round {count}{which}: h = {figure(made.h)}."
    if made.damping != 1:
        said += (
            f" The corrections are scaled by {figure(made.damping)}, to keep every count positive."
        )
    header = ["layer", "s", "p", "correction x", "corrected cells"]
    return [Paragraph(said), shortened(header, len(made.layers), row, words=(0, 4))]


@DERIVATION.of(DeviancePartition)
def deviances(_: Result, tables: DeviancePartition) -> list[Step]:
    """The three tables, and the deviances between them."""
    u, v, w = tables.observed, tables.common, tables.null

    def row(position: int) -> list[str]:
        name = layer_cell_name(tables.labels, u.shape, position)
        return [name, *(figure(each.item(position)) for each in (u, v, w))]

    def deviance(k: int, left: str, right: str, value: Number) -> Formula:
        return Formula(f"D_{k} = 2 Σ {left} log({left}/{right}) {equals(value)}")

    sides = {"D0": tables.d0, "D1": tables.d1, "D2": tables.d2}
    return [
        step(
            "Three tables",
            "U is the data. W is the table of the null hypothesis. V lies between them: it has the "
            "two-way margins of U, and no more interaction than W. A cell is named by its stratum, "
            "row and column.",
            shortened(["cell", "U", "V", "W"], u.size, row),
            _common_ratio(v),
        ),
        step(
            "D0 = D1 + D2",
            "D0 measures the whole departure from the hypothesis, D1 the interaction, and D2 the "
            "association that the strata share (Cheng, Liou & Aston 2010):",
            deviance(0, "U", "W", tables.d0),
            deviance(1, "U", "V", tables.d1),
            deviance(2, "V", "W", tables.d2),
            "The logarithm of V/W is a sum of two-way terms, and U and V have the same two-way "
            "margins. So U may stand for V as its multiplier in D2, and the parts add up exactly:",
            Formula(
                f"D_1 + D_2 = {number(tables.d1)} + {number(tables.d2)} ≈ {number(tables.d0)} = D_0"
            ),
            recipes={name: partial(to_sympy, value) for name, value in sides.items()},
        ),
    ]


def _common_ratio(fitted: Values) -> str | None:
    if fitted.shape[1:] != (2, 2) or not len(fitted) or not fitted.all():
        return None
    ratios = {figure(exact(a) * exact(d) / (exact(b) * exact(c))) for (a, b), (c, d) in fitted}
    return f"Every stratum of V has the odds ratio {ratios.pop()}." if len(ratios) == 1 else None
