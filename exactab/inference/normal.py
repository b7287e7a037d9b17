"""The normal approximation to a statistic whose mean and variance are known exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from exactab.inference.one_statistic import ONE_POINT, Label, Options
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.tails import TAIL_DIGITS, chi_square_sf, normal_sf
from exactab.results.result import Precise, Result


@dataclass(frozen=True)
class NormalWorking:
    """The moments behind z, and the margins they came from where Zelen's formulas gave them."""

    observed: Any
    mean: Fraction
    variance: Fraction
    tables: Sequence[Any] = ()


def normal_result(
    label: Label,
    observed: Any,
    mean: Fraction,
    variance: Fraction,
    options: Options,
    tables: Sequence[Any] = (),
) -> Result:
    """Refer (observed - mean) / sqrt(variance) to the normal, with no continuity correction."""
    digits, alternative = options.digits, options.rule.alternative
    z, pvalue = Fraction(0), Fraction(1)
    if variance:
        working = context(digits + TAIL_DIGITS)
        z = to_number(to_mpf(working, observed - mean) / working.sqrt(to_mpf(working, variance)))
        if alternative == "two-sided":
            pvalue = chi_square_sf((observed - mean) ** 2 / variance, 1, digits)
        else:
            pvalue = normal_sf(to_mpf(working, z) * (1 if alternative == "greater" else -1), digits)
    return label.on(
        Precise(pvalue, z, digits=digits, details={"mean": mean, "variance": variance}),
        *([] if variance else [ONE_POINT]),
        method="asymptotic",
        statistic_name="z",
        options=options.conventions(exact=False),
        working=NormalWorking(observed, mean, variance, tables),
    )
