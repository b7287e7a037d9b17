"""Skovgaard's approximation, on a test's own numbers."""

import math

from exactab.engine.likelihood.saddlepoint import Terms
from exactab.inference.rungs.saddlepoint import SaddlepointWorking
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.tail import pvalue_recipe
from exactab.present.steps.wording import exact_figure, number, step
from exactab.results.result import Result


@DERIVATION.of(SaddlepointWorking)
def saddlepoint(result: Result, working: SaddlepointWorking) -> list[Step]:
    """The two fits, the tail that they give, and the p-value."""
    upper = working.side > 0
    toward, away = ("down", "up") if upper else ("up", "down")
    fits = step(
        "The saddlepoint",
        f"With the others fixed, the statistic moves in steps of d = {exact_figure(working.step)}. "
        f"For the tail from its observed value {away}, move that value {toward} by d/2, and fit "
        "the model twice. The free fit has the coefficient b, log likelihood L₁ and information "
        "J₁. With the coefficient at its null value β, the others give L₀ and J₀. Then",
        Formula(r"w = sign(b − β) \sqrt{2 (L_1 − L_0)}"),
        Formula(r"u = \frac{2}{d} sinh(\frac{d (b − β)}{2}) \sqrt{\frac{det J_1}{det J_0}}"),
        "and with the normal's distribution Φ and density φ, Skovgaard's (1987) tail is",
        Formula(
            r"1 − Φ(w) + φ(w) (\frac{1}{u} − \frac{1}{w})"
            if upper
            else r"Φ(w) − φ(w) (\frac{1}{u} − \frac{1}{w})"
        ),
        *_figures(working.parts[0], "Here"),
        *(
            block
            for part in working.parts[1:]
            for block in _figures(part, f"Mid-p averages that with the tail moved {away}, where")
        ),
    )
    two_sided = working.alternative == "two-sided"
    share = r"min(1, 2 · \text{tail})" if two_sided else r"\text{tail}"
    said = "This is the smaller tail, so it is doubled:" if two_sided else "That is the p-value:"
    formula = Formula(f"p ≈ {share} ≈ {number(result.precise.pvalue)}")
    return [fits, step("The p-value", said, formula, recipes=pvalue_recipe(result))]


def _figures(terms: Terms, opening: str) -> list[str | Formula]:
    if math.isinf(terms.w):
        return [
            f"{opening} the value is past the statistic's range: the tail is {number(terms.tail)}."
        ]
    values = f"w ≈ {number(terms.w)}, u ≈ {number(terms.u)}"
    return [opening, Formula(rf"{values}, \text{{tail}} ≈ {number(terms.tail)}")]
