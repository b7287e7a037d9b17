"""`explain`: a result, derived on its own numbers."""

from collections.abc import Callable
from typing import Any

from exactab.errors import InputError
from exactab.inference.fits.strata import DeviancePartition
from exactab.inference.normal import NormalWorking
from exactab.inference.nulls.joint import JointWorking
from exactab.inference.nulls.reference_set import ReferenceSet
from exactab.inference.statistics.stratum_ratios import StratumEstimates
from exactab.inference.statistics.wald import Wald
from exactab.methods.interaction.bartlett import BartlettEquation
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.methods.interaction.norton_iteration import Departures
from exactab.methods.multiway.lancaster import LancasterParts
from exactab.methods.stratified.breslow_day import BreslowDay
from exactab.methods.stratified.cmh import PooledCells
from exactab.methods.stratified.pooled import MantelHaenszel
from exactab.methods.two_way.homogeneity import Binomials
from exactab.methods.two_way.partition import Collapsed
from exactab.models.approximations import BinomialWorking
from exactab.present.derivation import Derivation, Step
from exactab.present.document import Bullets
from exactab.present.steps import approximations, conditional, fits, pooled, wald
from exactab.present.steps.reference_set import loglinear
from exactab.present.steps.referral import referral
from exactab.present.steps.wording import step
from exactab.present.workings import solution_of
from exactab.results.analysis import Analysis
from exactab.results.result import Result, heading

_STATISTICS: dict[type, Callable[[Result, Any], list[Step]]] = {
    BartlettEquation: fits.bartlett,
    Departures: fits.norton,
    DeviancePartition: fits.pythagoras,
    Wald: wald.wald,
    StratumEstimates: pooled.weighted,
    MantelHaenszel: pooled.mantel_haenszel,
    BreslowDay: pooled.breslow_day,
    PooledCells: pooled.summed_strata,
    Binomials: pooled.binomials,
    LancasterParts: pooled.lancaster,
    Collapsed: pooled.component,
}
"""For each kind of working, the steps that lead to its statistic."""


def explain(result: Result | Analysis | Interactions) -> Derivation:
    """Derive a result, or each result of an analysis, on its own numbers.

    An exact test goes from the model through its generating function to the tail, as in Zelen
    (1972), section 2. The steps are read off the computation that gave the result, and long ones
    are shortened visibly. Print the derivation, show it in a notebook, or pass it to `report`.
    `steps` holds the steps, and `expressions` the sympy expressions by name.

    >>> import exactab as xt
    >>> derivation = explain(xt.fisher_exact([[3, 1], [1, 3]]))
    >>> derivation.steps[2].title, derivation.expressions["generating_function"]
    ('The generating function', (zeta_0 + 1)**4*(zeta_0*zeta_1 + 1)**4)
    >>> derivation.expressions["normalizer"]
    psi**4 + 16*psi**3 + 36*psi**2 + 16*psi + 1
    """
    if isinstance(result, Result):
        return _derived(result)
    if isinstance(result, Interactions):
        return Derivation("Log interactions", tuple(wald.intervals(result)), result.table)
    if not isinstance(result, Analysis):
        raise InputError(
            f"explain takes a test's result or an analysis; got {type(result).__name__}. For a "
            "table, pass a result such as fisher_exact(table)."
        )
    parts, seen = [], set()
    for each in result:
        shared = isinstance(each.working, DeviancePartition) and id(each.working) in seen
        parts.append(_derived(each, shared))
        seen.add(id(each.working))
    steps = tuple(each for part in parts for each in part.steps)
    return Derivation(result.title, steps, result.table, tuple(parts))


def _derived(result: Result, shared: bool = False) -> Derivation:
    """`shared` says that an earlier result has already shown the same working."""
    steps = [referral(result)] if shared else _steps(result)
    steps += approximations.beside(result)
    if result.notes:
        steps.append(step("Notes", Bullets(result.notes)))
    return Derivation(heading(result), tuple(steps), result.table)


def _steps(result: Result) -> list[Step]:
    working = result.working
    if solution := solution_of(result):
        return conditional.one_statistic(result, solution)
    if isinstance(working, JointWorking):
        return conditional.joint(result, working)
    if isinstance(working, ReferenceSet):
        return loglinear(result, working)
    if isinstance(working, NormalWorking | BinomialWorking):
        return approximations.approximation(result)
    if type(working) in _STATISTICS:
        return [*_STATISTICS[type(working)](result, working), referral(result)]
    short = step(
        "The statistic",
        "This result keeps no record of how its statistic was found, so only the last step is "
        f"derived. The documentation of {result.test} defines it.",
    )
    return [short, referral(result)]
