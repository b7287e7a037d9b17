"""The exact weights of a problem: each part's polynomial, and their product."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from exactab.engine.budget import Meter
from exactab.engine.linear.limbs import exact_weights, limb_bits
from exactab.engine.linear.line import Line, without_content
from exactab.engine.linear.network import Network, build_network
from exactab.engine.linear.problem import Parts, Problem, split
from exactab.engine.linear.residues import prime_count, weight_bits, weights_from_residues
from exactab.engine.linear.schedule import Routes, Schedule, plan
from exactab.engine.polynomials import Polynomial, product, product_cost
from exactab.errors import TooLargeError

_WORK_PER_WEIGHT = 1500
_WORK_PER_BIT = 0.15


class ExactPlan(NamedTuple):
    """A schedule to run once in limbs, or else once for each of so many `primes`."""

    schedule: Schedule
    primes: float = 0

    @property
    def work(self) -> float:
        """The forecast work in all."""
        return self.schedule.work * max(self.primes, 1)

    def weights(self, proportional: bool, meter: Meter) -> Polynomial:
        """The total weight of the paths with each score."""
        if self.primes:
            weights = weights_from_residues(self.schedule, meter)
        else:
            weights = exact_weights(self.schedule, proportional, meter)
        # Residues take no common factor out of the terms, and Poisson terms are made whole by one.
        if not (
            weights and proportional and (self.primes or self.schedule.network.block.is_poisson)
        ):
            return weights
        return dict(zip(weights, without_content(list(weights.values())), strict=True))


def exact_plan(routes: Routes) -> ExactPlan:
    """The cheaper way to weigh a network exactly."""
    block, bits = routes.network.block, limb_bits(routes.network)
    # Residues are for long terms.
    primes = prime_count(block) if max(f.bits for f in block.factors) > bits else math.inf
    if primes == math.inf:
        return ExactPlan(plan(routes, bits))
    plans = [ExactPlan(plan(routes, None), primes)]
    with suppress(TooLargeError):
        plans.append(ExactPlan(plan(routes, bits)))
    memory = routes.meter.budget.memory
    return min(plans, key=lambda each: (each.schedule.memory > memory, each.work))


@dataclass(frozen=True)
class Prepared:
    """A problem's parts with their networks built, so that it can be priced and then weighed."""

    parts: Parts
    networks: tuple[Network, ...]
    meter: Meter

    @cached_property
    def routes(self) -> list[Routes]:
        """The ways through each network, which exact and float plans share."""
        return [Routes(network, self.meter) for network in self.networks]

    @cached_property
    def plans(self) -> list[ExactPlan]:
        """The plan for weighing each network exactly."""
        return [exact_plan(routes) for routes in self.routes]

    def exact_cost(self, tilt_bits: float = 0) -> tuple[float, float]:
        """The forecast work and peak memory of `weights`, and of a tilt of so many bits a step."""
        proportional = self.parts.proportional
        sizes = [(line.steps, line.bits(proportional)) for line in self.parts.lines]
        for network in self.networks:
            factors = network.block.factors
            degree = sum(factor.span for factor in factors if factor.score) // 2
            sizes.append((degree, weight_bits(network.block)))
        work, memory = product_cost(sizes)
        work += sum(steps * (_WORK_PER_WEIGHT + bits * _WORK_PER_BIT) for steps, bits in sizes)
        if tilt_bits:
            degree, bits = map(sum, zip((0, 0), *sizes, strict=True))
            tilted = degree * (bits + degree * tilt_bits)
            work, memory = work + 4 * tilted, max(memory, tilted / 2)
        work += sum(each.work for each in self.plans)
        return work, max([memory, *(each.schedule.memory for each in self.plans)])

    def weights(self) -> Polynomial:
        """The weight of each score."""
        work, memory = self.exact_cost()
        self.meter.require(memory, work)
        proportional = self.parts.proportional
        factors = _line_polynomials(self.parts.lines, proportional)
        factors += [each.weights(proportional, self.meter) for each in self.plans]
        if not all(factors):
            return {}
        shift = self.parts.origin
        return {score + shift: weight for score, weight in product(factors, self.meter).items()}


def prepare(parts: Parts, meter: Meter) -> Prepared | None:
    """Build the parts' networks; None if no outcome meets the constraints."""
    networks = []
    for block in parts.blocks:
        if (network := build_network(block, meter)) is None:
            return None
        networks.append(network)
    return Prepared(parts, tuple(networks), meter)


def score_weights(problem: Problem, meter: Meter) -> Polynomial:
    """The weight of each score among the outcomes that meet the constraints."""
    parts = split(problem)
    prepared = parts and prepare(parts, meter)
    return prepared.weights() if prepared else {}


def _line_polynomials(lines: Sequence[Line], proportional: bool) -> list[Polynomial]:
    """Each line's weights by its score less its origin."""
    polynomials = {}
    for line in set(lines):
        weights = line.weights(proportional)
        by_score = {line.slope * k: weight for k, weight in enumerate(weights)}
        polynomials[line] = by_score if line.slope else {0: sum(weights)}
    return [polynomials[line] for line in lines]
