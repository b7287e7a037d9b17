"""The last step of a test whose statistic is already found: referring it to a distribution."""

from functools import partial

from exactab.numeric.convert import to_sympy
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.steps.tail import midp_sentence, pvalue_recipe
from exactab.present.steps.wording import equals, figure, number, step
from exactab.results.result import Result


def referral(result: Result) -> Step:
    """How the p-value follows from the statistic, by the result's method."""
    precise = result.precise
    recipes = pvalue_recipe(result)
    if precise.statistic is not None:
        recipes["statistic"] = partial(to_sympy, precise.statistic)
    if precise.pvalue is None:
        return step("The p-value", "These data give no p-value by this method.", recipes=recipes)
    said, tail = _reference(result)
    formula = Formula(f"p {f'= {tail} ' if tail else ''}{equals(precise.pvalue)}")
    return step("The p-value", said, midp_sentence(result), formula, recipes=recipes)


def _reference(result: Result) -> tuple[str, str]:
    """A sentence on the distribution used, and the tail probability as a formula if it has one."""
    value, side = result.precise.statistic, str(result.options.get("alternative", "two-sided"))
    if result.method == "monte-carlo":
        return (
            f"The p-value is estimated from {result.samples:,} tables drawn under the null "
            f"hypothesis (seed {result.seed}). It counts those at least as extreme as the data, "
            f"and the data too. Its standard error is {result.standard_error:.2g}.",
            "",
        )
    if result.df == 0 or value is None:
        return "The data leave nothing free to vary under the hypothesis.", ""
    named = f"{result.statistic_name} = {figure(value)}"
    if result.method == "exact":
        return (
            f"Here {named}. The p-value is the exact conditional probability of the "
            "tables at least as extreme as the observed one.",
            "",
        )
    if result.statistic_name == "z":
        tails = {"less": f"P(Z ≤ {number(value)})", "greater": f"P(Z ≥ {number(value)})"}
        both = f"2 P(Z ≥ {number(value).lstrip('−')})"
        return "In large samples z is a standard normal Z under the hypothesis:", tails.get(
            side, both
        )
    if side != "two-sided" or result.df is None:
        return f"Here {named}. Its signed square root is referred to the standard normal.", ""
    degrees = f"{result.df:,} degree{'s' * (result.df > 1)} of freedom"
    said = f"Under the hypothesis, {result.statistic_name} is nearly chi-square on {degrees}:"
    return said, f"P(χ^2 ≥ {number(value)})"
