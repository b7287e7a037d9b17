"""Firth's penalised likelihood-ratio test, on a test's own numbers."""

from exactab.inference.fits.likelihood import PenalisedMaxima
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.referral import referral
from exactab.present.steps.wording import number, operand, step
from exactab.results.result import Result


@DERIVATION.of(PenalisedMaxima)
def firth(result: Result, maxima: PenalisedMaxima) -> list[Step]:
    """The penalty, the two maxima, and the referral of their difference."""
    difference = f"2 ({number(maxima.best)} − {operand(maxima.null)})"
    penalty = step(
        "The penalised likelihood",
        "Firth (1993) adds a penalty to the log likelihood L, from the information matrix I:",
        Formula(r"L(β) + \frac{1}{2} log det I(β)"),
        "This removes the estimate's first-order bias. I vanishes as a coefficient runs off, so "
        "the maximum is finite even where the data are separated.",
        "Maximise it freely, and again with the tested coefficients at their null values but the "
        "whole model's penalty. The maxima are given up to one constant. The penalised deviance "
        "is twice their difference:",
        Formula(f"{difference} ≈ {number(result.precise.statistic)}"),
    )
    return [penalty, referral(result)]
