"""Choosing a layout and moduli from a few trial draws, which are then thrown away."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.regression import Regression
from exactab.engine.matching.layout import Layout
from exactab.engine.matching.rows import Tilt
from exactab.engine.matching.tree import Plan, Tree

_MOST_LEVELS = 4
_LEAST_MODULUS = 5


class Trial(NamedTuple):
    """A plan, about how many independent matches one draw of it is worth, and its work."""

    plan: Plan
    worth: float
    work: float


def best_plan(
    regression: Regression,
    layouts: Iterable[Layout],
    size: int,
    tilt: Tilt,
    rng: np.random.Generator,
    meter: Meter,
) -> Plan:
    """The plan with lists of this size whose trial gave the most; the deepest if none gave any."""
    trials: list[Trial] = []
    for layout in layouts:
        trials += _trials(regression, Plan(layout, size), tilt, rng, meter)
        if max(trial.worth for trial in trials) > size / 100:
            break
    return max(reversed(trials), key=lambda trial: trial.worth / trial.work).plan


def _trials(
    regression: Regression, plan: Plan, tilt: Tilt, rng: np.random.Generator, meter: Meter
) -> Iterator[Trial]:
    """Deeper and deeper plans, until the root has about as many matches as its list can hold.

    A level's modulus multiplies the matches by itself. It costs nothing while the nodes of that
    level have pairs to spare.
    """
    root = plan.layout.root

    def tried(moduli: tuple[int, ...]) -> tuple[Tree, float, Trial]:
        tree, before = Tree(regression, replace(plan, moduli=moduli), tilt, rng, meter), meter.work
        complete = tree.draw(observed_residues=True).complete
        top, work = tree.joins.get(root), meter.work - before
        if complete or top is None:
            worth = np.inf if complete else 0.0
            return tree, worth, Trial(tree.plan, worth, work)
        # Matches that share a key stand or fall together with the residues.
        worth = min(top.supply, plan.size, top.variety if any(q > 1 for q in moduli) else np.inf)
        return tree, top.supply, Trial(tree.plan, worth, work)

    moduli: tuple[int, ...] = ()
    _, matches, trial = tried(moduli)
    yield trial
    while matches < plan.size / _LEAST_MODULUS and len(moduli) < _MOST_LEVELS:
        nodes = root.at_depth(len(moduli) + 1)
        if not all(node.halves for node in nodes):
            return
        joins = tried((*moduli, 1))[0].joins
        spare = min(joins[node].supply if node in joins else 0 for node in nodes) / plan.size
        if (modulus := min(spare, plan.size / (matches or 0.1))) < _LEAST_MODULUS / 2:
            return
        _, matches, trial = tried((*moduli, _prime(modulus, moduli)))
        if matches > _LEAST_MODULUS * plan.size:
            modulus = max(2, modulus * plan.size / matches)
            _, matches, trial = tried((*moduli, _prime(modulus, moduli)))
        moduli = trial.plan.moduli
        yield trial


def _prime(near: float, taken: tuple[int, ...]) -> int:
    """A prime just above `near`. A composite would divide the sums of some lattices unevenly."""
    prime = int(gmpy2.next_prime(int(near)))
    return _prime(prime, taken) if prime in taken else prime
