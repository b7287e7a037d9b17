"""What the unconditional tests share: two groups, their options and their statistics."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.data.table import Table, TableLike, as_table, shape_text
from exactab.engine.budget import Meter
from exactab.engine.choices import TwoSided
from exactab.engine.unconditional.algebraic import ExactZ
from exactab.engine.unconditional.orderings import Criterion
from exactab.engine.unconditional.outcomes import EQUAL_RISKS, NullLine, Pair
from exactab.engine.unconditional.pvalue import FLOAT_DIGITS, Procedure
from exactab.engine.unconditional.score_limits import corrected_z
from exactab.errors import InputError, argument
from exactab.inference.answer import Answer, Observed
from exactab.inference.driver import run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.fits.risks import ScoreRiskEstimator, sides_of
from exactab.inference.large_sample import normal_pvalue, small_count_notes
from exactab.inference.nulls.free_risk import FreeRisk
from exactab.inference.options import Options, refuse
from exactab.inference.shapes import FOURFOLD, Shapes
from exactab.inference.spec import Spec
from exactab.inference.statistic import Definition, Statistic
from exactab.numeric.convert import decimal_text, fraction_text, rational, to_mpf, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.tails import TAIL_DIGITS
from exactab.numeric.types import Number, NumberLike
from exactab.results.result import Result

_NEAREST_END = Fraction(1, 10**30)


class GroupShapes(Shapes):
    """Tables whose rows are samples. The work grows with their sizes, however rare the events."""


TWO_GROUPS = GroupShapes(FOURFOLD.takes, FOURFOLD.usual)


@dataclass(frozen=True)
class TwoGroups:
    """A 2x2 table read as two groups in rows, with the events in the second column."""

    table: Table
    events: Pair
    sizes: Pair

    @classmethod
    def of(cls, table: TableLike, spec: Spec) -> "TwoGroups":
        """The groups, once each has someone in it."""
        table = as_table(table)
        if table.shape != (2, 2):
            raise InputError(
                f"Got a {shape_text(table.shape)} table; {spec.name} needs a 2x2 one, with a row "
                "for each group, and columns for those without the event and those with it."
            )
        (row, levels), _ = table.levels.items()
        (first_rest, first), (second_rest, second) = table.counts.tolist()
        sizes = first_rest + first, second_rest + second
        if 0 in sizes:
            raise InputError(
                f"The group {row}={levels[sizes.index(0)]} is empty, so it has no risk to compare."
            )
        return cls(table, (first, second), sizes)

    def direction(self, line: NullLine, estimating: bool) -> str:
        """What is compared with what, in the table's words."""
        (row, (first, second)), (column, (_, event)) = self.table.levels.items()
        compared = f"the risk of {column}={event} for {row}={second}"
        if not estimating:
            return f"The test compares {compared} with that for {row}={first}."
        word = "minus" if line.measure == "difference" else "over"
        return f"The risk {line.measure} is {compared} {word} that for {row}={first}."


def checked_procedure(
    criterion: Criterion, both: TwoSided, gamma: NumberLike, options: Options, pooled: bool
) -> Procedure:
    """The ordering and sides. `both` is the test's name for ordering both ways at once."""
    rule, share = options.rule, rational(gamma, "gamma")
    refuse("to an unconditional test", midp=rule.midp)
    if not (share == 0 or _NEAREST_END <= share < 1):
        raise InputError(f"gamma must be 0, or from 1e-30 to below 1; got {gamma!r}.")
    if options.method == "asymptotic" and (share or criterion == "difference"):
        named = argument("gamma", gamma) if share else argument("statistic", criterion)
        raise InputError(
            f"{named} does not apply to {argument('method', 'asymptotic')}; leave it out."
        )
    return Procedure(criterion, sides_of(rule.alternative, rule.two_sided, both), share, pooled)


def checked_line(line: NullLine, null: NumberLike) -> NullLine:
    """The line, unless it is so near an end, or to equal risks, that doubles would lose it."""
    if 0 < abs(line.shift) < _NEAREST_END or 1 - abs(line.shift) < _NEAREST_END:
        raise InputError(
            f"{argument('null', null)} is within 1e-30 of equal risks or of an end of its range, "
            "which is too near to tell apart; round it."
        )
    return line


def unconditional_test(
    spec: Spec,
    table: TableLike,
    procedure: Procedure,
    options: Options,
    digits: int | None,
    line: NullLine | None = None,
) -> Result:
    """Test that the risks lie on `line`, and estimate its measure; or test that they are equal.

    `digits` is as the user gave it: by default an exact p-value has those that doubles prove.
    """
    groups, estimating = TwoGroups.of(table, spec), line is not None
    line = line or EQUAL_RISKS
    if digits is None and options.method != "asymptotic":
        options = replace(options, digits=FLOAT_DIGITS)
    null = FreeRisk(groups.events, groups.sizes, line, procedure, estimating)
    risks = [Fraction(count, size) for count, size in zip(groups.events, groups.sizes, strict=True)]
    statistic = Statistic(
        _observed(null, options),
        partial(_score_law if estimating else _normal_law, null),
        sided=True,
        details={"risks": risks},
        working=_definition(null, options),
    )
    own = {
        "null": _as_typed(Fraction(line.value)) if line.shift else None,
        "statistic": procedure.criterion if procedure.criterion in ("wald", "difference") else None,
        "gamma": _as_typed(procedure.gamma) if procedure.gamma else None,
    }
    shown = {name: value for name, value in own.items() if value}
    label = spec.label(groups.table, direction=groups.direction(line, estimating), options=shown)
    return run_test(label, null, statistic, options)


def _as_typed(value: Fraction) -> str:
    """A decimal if a short one is exact, since margins are written so."""
    return text if Fraction(text := decimal_text(value, 15)) == value else fraction_text(value)


def _observed(null: FreeRisk, options: Options) -> Observed:
    criterion = null.procedure.criterion
    if criterion == "fisher":
        return Observed("Fisher's p", None)
    z = ExactZ(criterion, null.line, null.events, null.sizes)
    name = "difference less null" if criterion == "difference" else "z"
    return Observed(name, z.value(max(options.digits, DEFAULT_DIGITS), Meter(options.budget)))


def _normal_law(null: FreeRisk, options: Options) -> Answer:
    """The z test of equal risks; with the pooled variance it is Pearson's."""
    wald = null.procedure.criterion == "wald"
    exact = ExactZ("wald" if wald else "score", null.line, null.events, null.sizes)
    if exact.sign and not exact.variance()[1]:
        raise InputError(
            "Each observed risk is 0 or 1, so Wald's variance is 0 and has no large-sample test. "
            f"Use {argument('statistic', 'score')}."
        )
    pooled = Fraction(sum(null.events), sum(null.sizes))
    expected = np.array([[size * (1 - pooled), size * pooled] for size in null.sizes])
    z = exact.value(options.digits + TAIL_DIGITS, Meter(options.budget))
    answer = _referred(z, null, options, small_expected_notes(expected))
    return replace(answer, title="Wald's test of equal risks" if wald else "Pearson's test")


def _score_law(null: FreeRisk, options: Options) -> Answer:
    events, sizes, digits = null.events, null.sizes, options.digits
    z = corrected_z(null.line, events, sizes, digits + TAIL_DIGITS, Meter(options.budget))
    cells = *events, *(size - count for count, size in zip(events, sizes, strict=True))
    side = options.rule.alternative
    return replace(
        _referred(z, null, options, small_count_notes(cells)),
        title=f"Miettinen and Nurminen's test of the risk {null.line.measure}",
        estimator=ScoreRiskEstimator(events, sizes, null.line, side, digits, options.budget),
    )


def _referred(z: Number, null: FreeRisk, options: Options, cautions: tuple[str, ...]) -> Answer:
    real = to_mpf(context(options.digits + TAIL_DIGITS), z)
    pvalue = normal_pvalue(real * real, real > 0, options.rule.alternative, options.digits)
    if null.procedure.gamma or null.procedure.criterion == "difference":
        cautions += ("The large-sample test takes no gamma, and always uses a z statistic.",)
    return Answer(to_number(pvalue), cautions, observed=Observed("z", z))


def _definition(null: FreeRisk, options: Options) -> Definition:
    """In the formulas r₁ and r₂ are the observed risks, and θ is the null value."""
    criterion, shift = null.procedure.criterion, null.line.shift
    if criterion == "fisher":
        return Definition(
            "Outcomes are ordered by the p-value of Fisher's exact test, each given its own total "
            "of events. In large samples that orders them as Pearson's z does."
        )
    if criterion == "difference":
        words = "The statistic is the difference of the observed risks r₁ and r₂, less the null θ."
        return Definition(words)
    if criterion == "wald":
        words = "The observed risks r₁ and r₂ are compared, with the variance that they imply."
        variance = r"\frac{r_1 (1 − r_1)}{n_1} + \frac{r_2 (1 − r_2)}{n_2}"
        return Definition(words, rf"z = \frac{{r_2 − r_1}}{{\sqrt{{{variance}}}}}")
    ratio = null.line.measure == "ratio" and bool(shift)
    contrast = "r_2 − θ r_1" if ratio else "r_2 − r_1 − θ" if shift else "r_2 − r_1"
    first = rf"\frac{{{'θ^2 ' * ratio}p_1 (1 − p_1)}}{{n_1}}"
    variance = first + r" + \frac{p_2 (1 − p_2)}{n_2}"
    words = (
        f"The observed risks r₁ and r₂ are set against the null value{' θ' * bool(shift)}. The "
        "variance is taken at the likeliest risks p₁ and p₂ that the null hypothesis allows."
    )
    if null.estimating and options.method != "exact":
        return Definition(words + " The large-sample test multiplies it by N / (N − 1).")
    return Definition(words, rf"z = \frac{{{contrast}}}{{\sqrt{{{variance}}}}}")
