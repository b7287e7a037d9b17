"""Two binomial samples under a null value, with the risk that it leaves free maximised out."""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from exactab.engine.budget import Meter
from exactab.engine.choices import Arithmetic
from exactab.engine.small import small_pvalue
from exactab.engine.unconditional.limits import confidence_set_cost
from exactab.engine.unconditional.outcomes import NullLine, Pair
from exactab.engine.unconditional.pvalue import Maximum, Procedure, maximised_pvalue
from exactab.inference.answer import Answer, Observed
from exactab.inference.fits.risks import ExactRiskEstimator
from exactab.inference.nulls.model import NullModel
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking


@dataclass(frozen=True)
class FreeRisk(NullModel):
    """Only the groups' sizes are fixed, and the two risks lie anywhere on a line.

    With `estimating`, the answer has an estimate and intervals for what the line holds fixed.
    """

    events: Pair
    sizes: Pair
    line: NullLine
    procedure: Procedure
    estimating: bool = False
    arithmetics: ClassVar[tuple[Arithmetic, ...]] = ("float",)
    stretch: ClassVar[float] = 4

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        if self.estimating and options.method == "auto":
            # A test and its interval come by one method, and the interval is by far the dearer.
            work, memory = confidence_set_cost(self.sizes)
            meter.require(memory, work)
        digits = options.digits
        found = maximised_pvalue(self.procedure, self.line, self.events, self.sizes, meter, digits)
        estimator = ExactRiskEstimator(
            self.events,
            self.sizes,
            self.line,
            self.procedure,
            found.pvalue * (1 + found.error_bound),
            digits,
            options.budget,
        )
        # The bound also covers the p-value's own rounding, and is rounded up itself.
        bound = float(found.error_bound + Fraction(1, 10 ** (digits + 10)))
        return Answer(
            _real(found.pvalue, digits),
            arithmetic="float",
            error_bound=max(math.nextafter(bound, 1), sys.float_info.min),
            observed=self._fisher(found) if self.procedure.criterion == "fisher" else None,
            estimator=estimator if self.estimating else None,
            details=self._details(found),
            working=Maximised(self, found),
        )

    def sampling_obstacle(self, options: Options) -> str:
        return "the p-value is a supremum over many laws, and draws come from only one"

    def first_risk(self, position: Fraction) -> Fraction:
        """The nuisance risk, which is the first group's, at a position on the line."""
        return self.line.risks(position)[0]

    def _details(self, found: Maximum) -> dict[str, object]:
        if found.supremum.position is None:
            return {}
        details: dict[str, object] = {
            "nuisance_risk": to_number(float(self.first_risk(found.supremum.position)))
        }
        if self.procedure.gamma:
            details["nuisance_range"] = [to_number(float(self.first_risk(t))) for t in found.span]
        return details

    def _fisher(self, found: Maximum) -> Observed:
        (a, b), (n1, n2) = self.events, self.sizes
        side = "two-sided" if found.side == "both" else found.side
        return Observed("Fisher's p", small_pvalue(n1 - a, a, n2 - b, b, side))


@dataclass(frozen=True)
class Maximised(TailWorking):
    """The tail, its polynomial and its supremum."""

    null: FreeRisk
    found: Maximum


def _real(value: Fraction, digits: int) -> Number:
    """A `Fraction` in a result would claim to be exact."""
    return to_number(to_mpf(context(digits), value))
