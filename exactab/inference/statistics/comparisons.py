"""Definitions of statistics that also keep what they compare, so that it can be drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

from exactab.data.table import Table
from exactab.inference.statistic import Definition
from exactab.numeric.types import Number


@dataclass(frozen=True, kw_only=True)
class GroupComparison(Definition):
    """A comparison of the rows of `groups`, by how they spread over its columns."""

    groups: Table


@dataclass(frozen=True, kw_only=True)
class Agreement(Definition):
    """A measure of how much of a square table lies on or near its diagonal."""

    ratings: Table


@dataclass(frozen=True, kw_only=True)
class GoodnessOfFit(Definition):
    """A comparison of some named counts with what a hypothesis expects."""

    names: Sequence[str]
    counts: Sequence[int]
    expected: Sequence[Number]
