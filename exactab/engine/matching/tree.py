"""Drawing outcomes that meet the conditions, by joining lists up a tree of the rows.

Everything is relative to the observed outcome: an entry holds the changes in some rows' sums, so
the conditions ask for zeros, and its weight is a ratio to the observed counts' probability.

The invariant: for each value of the sums, a node's list has the total weight of its rows' counts
with that value, in expectation, among those that meet the conditions imposed so far.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.likelihood.reals import Indices, Reals
from exactab.engine.likelihood.regression import FREE, Regression
from exactab.engine.matching.layout import Layout, Node
from exactab.engine.matching.pairs import Doubles, Integers, Pairs, any_pairs, matching_pairs
from exactab.engine.matching.rows import Tilt, row_law

_SMALLEST_LIST = 256
_LISTED_ONCE = 4
"""A complete list serves every batch, so it may be this many times as long as a drawn one."""
_HASHES_TRIED = 6
_EVEN_ENOUGH = 0.01
_WORK_PER_JOIN = 160_000
_WORK_PER_ENTRY = 35
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Sums(NamedTuple):
    """A list of entries, one a column. An entry's weight is `weights` times exp(`log_scale`).

    `keys` are hashes of the fixed statistics, `scores` the tested ones, and `totals` those of the
    strata that have other rows elsewhere. `complete` says that no chance was used.
    """

    keys: Integers
    scores: Reals
    totals: dict[int, Integers]
    weights: Doubles
    log_scale: float
    complete: bool


@dataclass(frozen=True)
class Plan:
    """How to draw. The top lists have `size` entries, and the root's `boost` times as many.

    The nodes at depth d keep only one residue of a hash modulo `moduli[d - 1]`. The residues are
    random but add up to zero, so what is kept is far likelier to match: Wagner's (2002) k-tree.
    """

    layout: Layout
    size: int
    moduli: tuple[int, ...] = ()
    boost: int = 1


class Tree:
    """Draws under one plan and one tilt. `joins` keeps the last draw's pairs near the root."""

    def __init__(
        self,
        regression: Regression,
        plan: Plan,
        tilt: Tilt,
        rng: np.random.Generator,
        meter: Meter,
    ) -> None:
        self.regression, self.plan, self.tilt, self.rng, self.meter = (
            regression,
            plan,
            tilt,
            rng,
            meter,
        )
        self.joins: dict[Node, Pairs] = {}
        # Hashes are added without reduction, so the root's modulus leaves room for every row.
        most = 2**61 // len(regression.counts)
        self._moduli = (int(gmpy2.next_prime(int(rng.integers(most // 2, most)))), *plan.moduli)
        residues = (self._even_hash(modulus, depth) for depth, modulus in enumerate(plan.moduli, 1))
        self._codes = np.array([self._hash(self._moduli[0]), *residues])
        self._scores = regression.design[:, -len(tilt.beta) :]
        reach = (tilt.reach(regression) + regression.counts) @ abs(self._scores)
        self._kind = np.int64 if reach.max() < 2**62 else object
        self._complete: dict[Node, Sums] = {}
        self._residues: dict[Node, int] = {}
        self.overhead = 0.0
        """The part of the last draw's work that longer lists would not add to."""
        self.repeated = 0.0
        """The part of the last draw's work that the next will do again."""

    def draw(self, observed_residues: bool = False) -> Sums:
        """The root's list, with equal scores merged. Each weight is an unbiased estimate."""
        self._residues, log_factor = {self.plan.layout.root: 0}, 0.0
        self.overhead = self.repeated = 0.0
        for depth, modulus in enumerate(self.plan.moduli, 1):
            nodes = self.plan.layout.root.at_depth(depth)
            residues = self.rng.integers(1 if observed_residues else modulus, size=len(nodes))
            residues[0] -= residues.sum()
            self._residues |= dict(zip(nodes, residues.tolist(), strict=True))
            log_factor += (len(nodes) - 1) * math.log(modulus)
        sums = self._sums(self.plan.layout.root)
        if not self.plan.layout.root.halves:
            sums = _taken(sums, np.flatnonzero(sums.keys[0] == 0))
        return _merged(sums._replace(keys=sums.keys[:0], log_scale=sums.log_scale + log_factor))

    def _hash(self, modulus: int) -> Integers:
        """A random combination of the fixed statistics, as a code for each row."""
        layout = self.plan.layout
        by_stratum = np.append(self.rng.integers(modulus, size=layout.stratum.max() + 1), 0)
        by_column = self.rng.integers(modulus, size=layout.columns.shape[1]).astype(object)
        codes = (layout.columns @ by_column + by_stratum[layout.stratum]) % modulus
        return np.asarray(codes, dtype=np.int64)

    def _even_hash(self, modulus: int, depth: int) -> Integers:
        """A hash whose residues are about equally likely at some depth. An uneven one adds noise.

        That noise is the sum of the squared characteristic function over the other frequencies.
        """
        tried = []
        for _ in range(_HASHES_TRIED):
            codes = self._hash(modulus)
            waves = np.fft.rfft(np.bincount(codes, self.tilt.variances, modulus)).real
            tried.append((np.exp((waves[1:] - waves[0]) / 2**depth).sum(), codes))
            if tried[-1][0] < _EVEN_ENOUGH:
                break
        return min(tried, key=lambda each: each[0])[1]

    def _sums(self, node: Node) -> Sums:
        if node in self._complete:
            return self._complete[node]
        sums = (
            self._joined(node, *map(self._sums, node.halves)) if node.halves else self._leaf(node)
        )
        if sums.complete:
            self._complete[node] = sums
            for half in node.halves:
                del self._complete[half]
        return sums

    def _leaf(self, node: Node) -> Sums:
        row, stratum = node.row, int(self.plan.layout.stratum[node.row])
        changes, logs = row_law(self.regression, row, self.tilt, self.meter)
        codes, moduli = self._codes[:, row, None], np.array(self._moduli)[:, None]
        # The products wrap around, but a quotient in doubles brings their remainders into range.
        keys = (codes * changes - (codes / moduli * changes).astype(np.int64) * moduli) % moduli
        scores = np.outer(self._scores[row].astype(self._kind), changes.astype(self._kind))
        totals = {} if stratum == FREE else {stratum: changes}
        top = logs.max()
        return Sums(keys, scores, totals, np.exp(logs - top), top, True)

    def _joined(self, node: Node, left: Sums, right: Sums) -> Sums:
        """The list of two halves together, with the node's own conditions imposed."""
        if not len(left.weights) or not len(right.weights):
            return (right if len(left.weights) else left)._replace(complete=False)
        plan = self.plan
        # Lower down, lists only have to be varied enough for their share of the rows.
        part = min(1, node.share * 2 ** (len(plan.moduli) + 1.5))
        size = max(math.ceil(plan.size * part), min(plan.size, _SMALLEST_LIST))
        size *= 1 if node.depth else plan.boost
        fixed = left.complete and right.complete and not 0 < node.depth <= len(plan.moduli)
        most = size * _LISTED_ONCE if fixed else size
        entries = len(left.weights) + len(right.weights)
        entries += min(most, len(left.weights) * len(right.weights))
        each = 1 if self._kind is np.int64 else 8
        width = len(left.keys) + each * len(left.scores) + 12
        work = _WORK_PER_JOIN + _WORK_PER_ENTRY * each * entries
        self.meter.spend(work, 40 * width * entries)
        pairs = self._pairs(node, left, right, size, most)
        if node in self._residues:
            self.joins[node] = pairs
        first, second = _taken(left, pairs.left), _taken(right, pairs.right)
        totals = first.totals | second.totals
        for stratum in first.totals.keys() & second.totals.keys():
            totals[stratum] = first.totals[stratum] + second.totals[stratum]
        totals.pop(node.closing, None)
        top = pairs.weights.max() if len(pairs.weights) else 1.0
        sums = Sums(
            first.keys + second.keys,
            first.scores + second.scores,
            totals,
            pairs.weights / top,
            left.log_scale + right.log_scale + math.log(top),
            fixed and pairs.complete,
        )
        if not sums.complete:
            self.repeated += work
            self.overhead += _WORK_PER_JOIN
            return sums
        return _merged(sums._replace(keys=sums.keys % np.array(self._moduli)[:, None]))

    def _pairs(self, node: Node, left: Sums, right: Sums, size: int, most: int) -> Pairs:
        if node not in self._residues and node.closing == FREE:
            return any_pairs(left.weights, right.weights, size, most, self.rng)
        wanted, offered = (np.zeros(len(each.weights), np.int64) for each in (left, right))
        modulus = 1
        if node in self._residues:
            modulus = self._moduli[node.depth]
            wanted = (self._residues[node] - left.keys[node.depth]) % modulus
            offered = right.keys[node.depth] % modulus
        if node.closing != FREE:
            wanted = wanted - modulus * left.totals[node.closing]
            offered = offered + modulus * right.totals[node.closing]
        return matching_pairs(wanted, offered, left.weights, right.weights, size, most, self.rng)


def distinct(*parts: Reals) -> tuple[Indices, Indices]:
    """One place for each distinct column of integer arrays, and which of them each column is."""
    hashes = np.zeros(parts[0].shape[1], np.uint64)
    for row in (row for part in parts for row in part):
        hashes += (row % (2**63 - 25) if row.dtype == object else row).astype(np.uint64)
        for _ in range(2):
            hashes = (hashes ^ hashes >> 31) * _MIXER
    found, inverse = np.unique(hashes, return_inverse=True)
    places = np.zeros(len(found), np.intp)
    places[inverse] = np.arange(len(inverse))
    return places, inverse


def _taken(sums: Sums, places: Indices) -> Sums:
    return sums._replace(
        keys=sums.keys.take(places, axis=1),
        scores=sums.scores.take(places, axis=1),
        totals={stratum: each[places] for stratum, each in sums.totals.items()},
        weights=sums.weights[places],
    )


def _merged(sums: Sums) -> Sums:
    places, inverse = distinct(sums.keys, sums.scores, *(x[None] for x in sums.totals.values()))
    return _taken(sums, places)._replace(weights=np.bincount(inverse, sums.weights).astype(float))
