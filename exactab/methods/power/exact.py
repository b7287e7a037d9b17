"""The exact power of a test, summed over every outcome, and the sample size that reaches it."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from statistics import NormalDist

from exactab.engine.budget import Budget, Meter, report_progress
from exactab.engine.power.summing import Chance
from exactab.errors import InputError, argument
from exactab.inference.parameters import described
from exactab.inference.spec import Settings
from exactab.methods.power.plans import Plan, number_list
from exactab.numeric.convert import decimal_text, nearest_float, positive_ratio, rational
from exactab.numeric.types import NumberLike, NumbersLike
from exactab.results.encoding import encodable
from exactab.results.plain import strict_json
from exactab.results.text import aligned, html_table, number_text

_NEARBY = 10
"""How many sizes in a row must reach the target before the search for dips ends."""
_HIGHEST_TARGET = 1 - Fraction(1, 10**6)
_COARSE_SCORES = 100


@dataclass(frozen=True, repr=False)
class ExactPower:
    """The `power` of a `test` with these `sizes`, within `error_bound` absolutely.

    From `exact_sample_size`, it also has the `target`.
    """

    test: str
    power: float
    sizes: tuple[int, ...]
    probabilities: tuple[float, ...]
    alpha: float
    options: Settings = field(hash=False)
    error_bound: float
    target: float | None
    notes: tuple[str, ...]
    plan: Plan = field(compare=False)

    def to_dict(self) -> dict[str, object]:
        """The same as strict JSON data."""
        shown = {name: value for name, value in vars(self).items() if name != "plan"}
        return dict(strict_json({"schema": 1} | shown))

    def __repr__(self) -> str:
        return f"<ExactPower {self.test}: power={self.power:.4g}, sizes={self.sizes}>"

    def __str__(self) -> str:
        lines = [f"  {line}" for line in aligned(self._rows()).splitlines()]
        return encodable("\n".join([self.heading, *lines, *self._sentences()]))

    def _repr_html_(self) -> str:
        return html_table(self.heading, self._rows(), self._sentences())

    @property
    def heading(self) -> str:
        """What was computed, and for which test."""
        return f"{self.plan.spec.title}: exact {'sample size' if self.target else 'power'}"

    def _rows(self) -> list[tuple[str, str]]:
        total = f" ({sum(self.sizes):,} in all)" * (len(self.sizes) > 1)
        target = f" (target {self.target:g})" if self.target else ""
        return [
            ("pairs" if self.plan.paired else "sizes", ", ".join(map(str, self.sizes)) + total),
            ("power", f"{self.power:.6f}{target}"),
            ("probabilities", ", ".join(f"{each:.6g}" for each in self.probabilities)),
            ("alpha", f"{self.alpha:g}"),
            ("options", ", ".join(f"{name}={value}" for name, value in self.options.items())),
        ]

    def _sentences(self) -> list[str]:
        return [f"Note: {note}" for note in self.notes]


@described
def exact_power(
    test: str | Callable[..., object],
    probabilities: NumbersLike,
    sizes: NumberLike | NumbersLike,
    alpha: NumberLike = 0.05,
    options: Settings | None = None,
    *,
    budget: Budget | None = None,
) -> ExactPower:
    """The chance that an exact test gives a p-value of at most `alpha`, summed over all outcomes.

    A two-sided test's rejections count in both directions.

    Args:
        test: fisher_exact, barnard_test, boschloo_test, mcnemar_test or trend_test, or its name.
        probabilities: The true risk in each group, in the table's order. For McNemar's test, the
            probabilities that a pair falls in the cell b and in the cell c.
        sizes: The size of each group, or one size for all; for McNemar's test, the pairs.
        alpha: The level of the test.
        options: The test's own alternative, two_sided, midp, statistic, gamma and scores.

    >>> round(exact_power("fisher_exact", [0.2, 0.6], [25, 25]).power, 4)
    0.7883
    >>> round(exact_power("barnard_test", [0.2, 0.6], [25, 25]).power, 4)
    0.833
    """
    plan = Plan.checked(test, probabilities, alpha, options)
    counts = _each_group(sizes, "sizes", plan)
    if any(count < 1 or count.denominator > 1 or count > 2**62 for count in counts):
        raise InputError(f"Each of sizes must be a whole number from 1 to 2^62; got {sizes!r}.")
    whole = tuple(map(int, counts))
    found = plan.model.power(whole, _meter(plan, budget))
    assert found is not None
    return _record(plan, whole, found)


@described
def exact_sample_size(
    test: str | Callable[..., object],
    probabilities: NumbersLike,
    power: NumberLike = 0.8,
    alpha: NumberLike = 0.05,
    ratio: NumberLike | NumbersLike = 1,
    options: Settings | None = None,
    *,
    budget: Budget | None = None,
) -> ExactPower:
    """The smallest study in which an exact test has the power asked for.

    Power is not monotone in the size, so every size is tried from 1 up. A note says if a larger
    study nearby falls short again, and from what size ten in a row do not.

    Args:
        test: fisher_exact, barnard_test, boschloo_test, mcnemar_test or trend_test, or its name.
        probabilities: The true risk in each group, in the table's order. For McNemar's test, the
            probabilities that a pair falls in the cell b and in the cell c.
        power: The least chance of rejecting that will do.
        alpha: The level of the test.
        ratio: The second group's size over the first's; or a share for each group, as [2, 1, 1].
            Each size is rounded up from its multiple of the smallest.
        options: The test's own alternative, two_sided, midp, statistic, gamma and scores.

    >>> found = exact_sample_size("boschloo_test", [0.1, 0.3])
    >>> found.sizes, round(found.power, 4)
    ((63, 63), 0.8006)
    """
    plan = Plan.checked(test, probabilities, alpha, options)
    target, shares = rational(power, "power"), _shares(ratio, plan)
    if not plan.alpha < target <= _HIGHEST_TARGET:
        raise InputError(
            f"power must be above alpha and at most 0.999999, since no study is certain to "
            f"reject; got {power!r}."
        )
    meter, guess = _meter(plan, budget), _large_sample_size(plan, shares, target)

    def sizes(smallest: int) -> tuple[int, ...]:
        return tuple(math.ceil(smallest * share) for share in shares)

    def reached(smallest: int) -> Chance | None:
        report_progress("Trying sizes", min(1, smallest / (guess + _NEARBY)))
        found = plan.model.power(sizes(smallest), meter, float(target))
        return found if found and found.value + found.error >= target else None

    work, memory = plan.model.cost(sizes(guess))
    meter.require(memory, work * guess / 4)
    first, found = next((n, found) for n in itertools.count(1) if (found := reached(n)))
    dips: list[int] = []
    for smallest in itertools.count(first + 1):
        if smallest > max(dips, default=first) + _NEARBY:
            break
        if not reached(smallest):
            dips.append(smallest)
    notes = []
    if dips:
        notes.append(
            f"Power is not monotone in the size: it is below {number_text(target, 6)} again at "
            f"{_listed(sizes(dips[0]))}. From {_listed(sizes(dips[-1] + 1))} it reaches the target "
            f"for at least {_NEARBY} sizes in a row."
        )
    return _record(plan, sizes(first), found, target, notes)


def _meter(plan: Plan, budget: Budget | None) -> Meter:
    if max(plan.scores) > _COARSE_SCORES:
        return Meter(budget, "round the scores, since the work grows with their number of steps")
    return Meter(budget, "use a large-sample formula, which is close for so large a study")


def _record(
    plan: Plan,
    sizes: tuple[int, ...],
    found: Chance,
    target: Fraction | None = None,
    notes: Sequence[str] = (),
) -> ExactPower:
    return ExactPower(
        plan.spec.name,
        found.value,
        sizes,
        tuple(map(nearest_float, plan.probabilities)),
        nearest_float(plan.alpha),
        plan.options,
        found.error,
        None if target is None else nearest_float(target),
        tuple(notes),
        plan,
    )


def _listed(sizes: Sequence[int]) -> str:
    return " + ".join(map(str, sizes)) + " pairs" * (len(sizes) == 1)


def _is_list(value: object) -> bool:
    return getattr(value, "ndim", isinstance(value, Sequence) and not isinstance(value, str)) > 0


def _each_group(value: object, name: str, plan: Plan) -> list[Fraction]:
    if not _is_list(value):
        return [rational(value, name)] * plan.groups
    numbers = number_list(value, name)
    if len(numbers) != plan.groups:
        wanted = (
            "one number, for the pairs" if plan.paired else f"{plan.groups}, one for each group"
        )
        raise InputError(f"{name} has {len(numbers)} numbers, and needs {wanted}.")
    return numbers


def _shares(ratio: object, plan: Plan) -> list[Fraction]:
    """Each group's size as a multiple of the smallest."""
    if _is_list(ratio):
        shares = [positive_ratio(x, "Each of ratio") for x in _each_group(ratio, "ratio", plan)]
    elif (second := positive_ratio(ratio, "ratio")) == 1 or plan.groups == 2:
        shares = [Fraction(1), *[second] * (plan.groups - 1)]
    else:
        remedy = "leave it out" if plan.paired else "give a share for each group"
        raise InputError(
            f"{argument('ratio', ratio)} does not apply to {plan.spec.name}; {remedy}."
        )
    if max(shares) > 10**9 * min(shares):
        raise InputError(f"ratio makes one group over a billion times another; got {ratio!r}.")
    return [share / min(shares) for share in shares]


def _large_sample_size(plan: Plan, shares: Sequence[Fraction], target: Fraction) -> int:
    """Roughly the smallest group's size, to forecast the work; an error if no size will do."""
    drift, variance = plan.effect(shares)
    side = plan.options["alternative"]
    if not drift or side == ("less" if drift > 0 else "greater"):
        listed = ", ".join(decimal_text(each, 6) for each in plan.probabilities)
        cause = "show no difference or trend for the test to find"
        if drift:
            cause = f"lie on the other side from {argument('alternative', side)}"
        raise InputError(
            f"No sample size reaches a power of {number_text(target, 6)}: the probabilities "
            f"{listed} {cause}."
        )
    tail, normal = plan.alpha / (2 if side == "two-sided" else 1), NormalDist()
    reach = Fraction(normal.inv_cdf(float(target)) - normal.inv_cdf(float(tail)))
    return min(math.ceil(reach**2 * variance / drift**2), 2**62)
