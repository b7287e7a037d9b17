"""The derivation of an exact test in a binary-response model, of one statistic or of several."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.distribution import Distribution, distribution_on
from exactab.engine.joint import JointDistribution, score_statistics
from exactab.engine.solution import ExactSolution, Solution, TorusSolution
from exactab.engine.univariate.rules import Array
from exactab.errors import argument
from exactab.inference.nulls.joint import JointStatistics, JointWorking
from exactab.inference.nulls.linear import ConditionalWorking, FixedStatistics
from exactab.numeric.convert import fraction, to_number, to_sympy
from exactab.numeric.precision import context
from exactab.numeric.types import Expression, Mpz, Real
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.notation import subscripted
from exactab.present.registry import DERIVATION
from exactab.present.steps.model import Model
from exactab.present.steps.tail import Outcomes, ordering_of, pvalue_step, tail_step
from exactab.present.steps.torus import torus_step
from exactab.present.steps.wording import (
    DIGITS,
    equals,
    exact_figure,
    figure,
    is_short,
    number,
    power,
    ratio,
    series,
    shortened,
    step,
)
from exactab.present.workings import null_of
from exactab.results.result import Result
from exactab.results.text import interval_text, number_text

Column = Callable[[int], str]


@DERIVATION.of(ConditionalWorking)
def one_statistic(result: Result, working: ConditionalWorking) -> list[Step]:
    """Generating function, coefficients, distribution, tail and p-value."""
    model, solution = Model(null_of(result, FixedStatistics).question), working.solution
    if isinstance(solution, ExactSolution):
        return [
            model.generating_function(),
            *_from_weights(result, model, solution),
            *_estimate(result),
        ]
    # The interval of a vast table can take far longer than its test, so it is left to the report.
    return [model.generating_function(), *_from_floats(result, model, solution)]


@DERIVATION.of(JointWorking)
def joint(result: Result, working: JointWorking) -> list[Step]:
    """The same for several statistics, whose outcomes are tuples."""
    model, distribution = Model(null_of(result, JointStatistics).question), working.distribution
    support, weights = distribution.support, distribution.weights
    names = [subscripted("t", j) for j in range(model.fixed, model.count)]
    observed, total = support.index(working.observed), sum(weights)
    columns: dict[str, Column] = {
        f"t = ({', '.join(names)})": lambda i: f"({', '.join(map(exact_figure, support[i]))})",
        "C(t)": lambda i: figure(weights[i]),
    }
    picked = model.picked([f"t_{{{j}}}" for j in range(model.fixed, model.count)])
    coefficients = _coefficients(picked, Outcomes(working.halves, observed, dict(columns)), weights)
    columns |= _probabilities(weights, total)
    rule = None
    if ordering_of(result) == "score":
        distances, denominator, _ = score_statistics(distribution)
        columns["score"] = lambda i: figure(ratio(distances[i], denominator))
        rule = (
            "The score of an outcome is (t − mean)′ V⁻¹ (t − mean), with the exact null mean and "
            "covariance V. The tail is every outcome whose score is at least the observed one's."
        )
    tilt = " ".join(f"ψ_{{{j}}}^{{t_{{{j}}}}}" for j in range(model.fixed, model.count))
    family = step(
        "The conditional distribution",
        "With ψ = exp(β) for each coefficient tested, and the sum taken over all outcomes:",
        Formula(rf"P(T = t) = \frac{{C(t) {tilt}}}{{Σ C(t) {tilt}}}"),
        "Under the null hypothesis every ψ is 1, so the probabilities are",
        Formula(rf"P(T = t) = \frac{{C(t)}}{{{number(total)}}}"),
        recipes={"normalizer": partial(_joint_normalizer, distribution, model.fixed)},
    )
    tail = tail_step(result, Outcomes(working.halves, observed, columns), rule=rule)
    ending = pvalue_step(result, working.halves, weights)
    return [model.generating_function(), coefficients, family, tail, ending]


def _from_weights(result: Result, model: Model, solution: ExactSolution) -> list[Step]:
    lattice, null = solution.lattice, solution.hypothesis.odds_ratio
    weights, halves = lattice.weights, solution.halves

    def value(i: int) -> Fraction:
        return lattice.origin + lattice.step * lattice.offsets[i]

    values: dict[str, Column] = {"t": lambda i: exact_figure(value(i))}
    listed = Outcomes(halves, solution.index, values | {"C(t)": lambda i: figure(weights[i])})
    scaled = null_of(result, FixedStatistics).linear.parts.proportional
    coefficients = _coefficients(model.picked(["t"]), listed, weights, scaled, _closed_form(model))
    masses = lattice.tilted(null, Meter())
    if masses is None:
        logs = solution.null_probabilities()[1]
        columns = values | {"probability": lambda i: _from_log(float(logs[i]))}
        ranks, before = _ranks(result, value, lattice.offsets, np.exp(logs))
    else:
        columns = values | _probabilities(masses, masses.sum())
        ranks, before = _ranks(result, value, lattice.offsets, masses)
    tail = tail_step(result, Outcomes(halves, solution.index, columns | ranks), before)
    ending = pvalue_step(result, halves, None if masses is None else masses.tolist())
    return [coefficients, _family(model, solution, value), tail, ending]


def _coefficients(
    picked: str,
    outcomes: Outcomes,
    weights: Sequence[Mpz],
    scaled: bool = False,
    closed_form: str | None = None,
) -> Step:
    def row(i: int) -> list[str]:
        return [text(i) for text in outcomes.columns.values()]

    remarks = []
    if scaled:
        remarks.append("Any factor common to all of them cancels, and may have been divided out.")
    if not is_short(max(weights)):
        remarks.append(f"Long ones are rounded here to {DIGITS} digits; the test uses them whole.")
    return step(
        "The coefficients",
        "Keep the terms of φ in which the fixed statistics have their observed values. Let C(t) "
        "be the coefficient of",
        Formula(picked),
        "By the binomial theorem," if closed_form else None,
        Formula(closed_form) if closed_form else None,
        shortened(list(outcomes.columns), len(weights), row, (), outcomes.telling),
        " ".join(remarks),
    )


def _measure(model: Model) -> str:
    return "odds ratio" if model.question.exposures is None else "rate ratio"


def _closed_form(model: Model) -> str | None:
    """The hypergeometric coefficients of a single 2x2 table."""
    if model.question.exposures is not None:
        return None
    if (model.count, len(model.strata)) != (2, 1) or list(model.covariates[0]) != [0, 1]:
        return None
    first, second = model.question.trials
    return rf"C(t) = \binom{{{first}}}{{{model.observed(0)} − t}} \binom{{{second}}}{{t}}"


def _family(model: Model, solution: ExactSolution, value: Callable[[int], Fraction]) -> Step:
    weights, null, at = solution.lattice.weights, solution.hypothesis.odds_ratio, solution.index

    def term(i: int) -> str:
        tilt = power("ψ", value(i))
        return tilt if tilt and weights[i] == 1 else f"{number(weights[i])} {tilt}".strip()

    observed = exact_figure(value(at)).replace("-", "−")
    total = series(len(weights), term, most=10 if is_short(max(weights)) else 6)
    distribution = distribution_on(solution.lattice)
    return step(
        "The conditional distribution",
        f"Let ψ = exp(β) be the {_measure(model)} tested. Given the fixed statistics, an outcome's "
        "probability is in proportion to C(t) times ψ to the power t (Zelen's (2.7)):",
        Formula(r"P(T = t) = \frac{C(t) ψ^t}{N(ψ)}"),
        Formula(f"N(ψ) = {total}"),
        "For the value observed,",
        Formula(rf"P(T = {observed}) = \frac{{{term(at)}}}{{N(ψ)}}"),
        f"The null hypothesis is ψ = {exact_figure(null)}, which leaves nothing unknown.",
        recipes={
            "normalizer": partial(_normalizer, distribution),
            "likelihood": partial(_likelihood, distribution, at),
        },
    )


def _probabilities(masses: Sequence[Mpz] | Array, total: Mpz) -> dict[str, Column]:
    fractions: dict[str, Column] = {"fraction": lambda i: f"{masses[i]}/{total}"}
    decimals: dict[str, Column] = {"probability": lambda i: figure(ratio(masses[i], total))}
    return (fractions if is_short(total) else {}) | decimals


def _ranks(
    result: Result, value: Callable[[int], Fraction], offsets: Sequence[int], masses: Array
) -> tuple[dict[str, Column], Formula | None]:
    """The column that Blaker's rule or the score rule orders by, from whole or rounded masses."""
    total = masses.sum()

    def share(top: Mpz, bottom: Mpz) -> Real:
        return ratio(top, bottom) if masses.dtype == object else float(top) / float(bottom)

    if ordering_of(result) == "blaker":
        smaller = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
        return {"smaller tail": lambda i: figure(share(smaller[i], total))}, None
    if ordering_of(result) != "score" or len(masses) == 1:
        return {}, None
    moment = (np.array(offsets, dtype=masses.dtype) * masses).sum()
    centre = fraction(moment, total) if masses.dtype == object else float(moment / total)
    share_of_range = (centre - offsets[0]) / (offsets[-1] - offsets[0])
    mean: Fraction | float = value(0) + (value(-1) - value(0)) * share_of_range
    said = Formula(f"E(T) {equals(mean)}")
    return {"distance from the mean": lambda i: figure(max(value(i) - mean, mean - value(i)))}, said


def _from_floats(result: Result, model: Model, solution: Solution) -> list[Step]:
    values, logs = solution.null_probabilities()
    observed = int(np.abs(values - float(null_of(result, FixedStatistics).observed)).argmin())
    columns: dict[str, Column] = {
        "t": lambda i: f"{values[i]:.15g}",
        "probability": lambda i: _from_log(float(logs[i])),
    }
    family = step(
        "The conditional distribution",
        "Keep the terms of φ in which the fixed statistics have their observed values. Let C(t) "
        "be the coefficient of",
        Formula(model.picked(["t"])),
        f"With ψ = exp(β) the {_measure(model)} tested (Zelen's (2.7)),",
        Formula(r"P(T = t) = \frac{C(t) ψ^t}{Σ_u C(u) ψ^u}"),
        f"The null hypothesis is ψ = {exact_figure(solution.hypothesis.odds_ratio)}. This result "
        "was computed in floats, so it has no whole coefficients to show, and outcomes of "
        f"negligible probability may not be listed. {argument('arithmetic', 'exact')} gives both.",
    )
    tail = tail_step(result, Outcomes(solution.halves, observed, columns))
    how = [torus_step(solution)] if isinstance(solution, TorusSolution) else []
    return [family, *how, tail, pvalue_step(result, solution.halves, None)]


def _estimate(result: Result) -> list[Step]:
    estimate = result.precise.estimate
    if estimate is None:
        return []
    how = "The conditional maximum likelihood estimate makes the mean of T its observed value:"
    if result.estimate_label == "median unbiased":
        how = (
            "The observed value is at an end of its range, so the likelihood has no maximum. The "
            "median unbiased estimate gives that value a probability of one half:"
        )
    elif result.log_estimate in (-np.inf, np.inf):
        how = "The observed value is at an end of its range, so the likelihood rises toward"
    interval = (
        "The 95% interval spans the values of ψ at which the same rule gives a p-value above "
        f"0.05: {interval_text(result)}."
    )
    return [step("The estimate and its interval", how, Formula(f"ψ {equals(estimate)}"), interval)]


def _from_log(log: float) -> str:
    return number_text(to_number(context(DIGITS).exp(log)), DIGITS)


def _odds_ratio(name: str = "psi") -> Expression:
    import sympy

    return sympy.Symbol(name, positive=True)


def _normalizer(distribution: Distribution) -> Expression:
    import sympy

    pairs = zip(distribution.weights, distribution.support, strict=True)
    return sympy.Add(*(weight * _odds_ratio() ** to_sympy(t) for weight, t in pairs))


def _likelihood(distribution: Distribution, index: int) -> Expression:
    term = distribution.weights[index] * _odds_ratio() ** to_sympy(distribution.support[index])
    return term / _normalizer(distribution)


def _joint_normalizer(distribution: JointDistribution, first: int) -> Expression:
    import sympy

    def tilt(outcome: Sequence[int | Fraction]) -> Expression:
        powers = (_odds_ratio(f"psi_{j}") ** to_sympy(t) for j, t in enumerate(outcome, first))
        return sympy.Mul(*powers)

    pairs = zip(distribution.weights, distribution.support, strict=True)
    return sympy.Add(*(weight * tilt(outcome) for weight, outcome in pairs))
