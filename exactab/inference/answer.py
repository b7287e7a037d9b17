"""What a rung of the ladder hands back to the driver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from exactab.engine.tail import Tail
from exactab.engine.univariate.rules import Rule
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking
from exactab.results.interval import Estimator

ONE_POINT = "Only one value of the statistic is possible, so p is 1 and there is no estimate."
ONE_TABLE = "The margins allow only one table, so the data hold no information."


class Observed(NamedTuple):
    """A statistic's name, observed value and degrees of freedom."""

    name: str
    value: Number | None
    df: int | None = None


class Sampling(NamedTuple):
    """The draws behind a sampled p-value, and its standard error."""

    samples: int
    seed: int
    standard_error: Number


@dataclass(frozen=True)
class Answer:
    """A p-value and how far it can be trusted. Given a `Tail`, the driver applies mid-p.

    The true p-value lies within `pvalue` × (1 ± `error_bound`). `observed`, `title` and `rule`
    replace the test's own, where the rung used another statistic, name or ordering. An answer
    that is `rough` lets method="auto" try the next sampler, and keep the better.
    """

    pvalue: Number | Tail | None
    notes: tuple[str, ...] = ()
    arithmetic: Literal["exact", "float", "bounds"] = "exact"
    error_bound: float | None = None
    sampling: Sampling | None = None
    rough: bool = False
    observed: Observed | None = None
    title: str | None = None
    rule: Rule | None = None
    estimator: Estimator | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    working: TailWorking | None = None
