"""What the driver asks of any null model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.choices import Arithmetic
from exactab.engine.univariate.rules import Rule
from exactab.inference.answer import Answer, Observed
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.inference.strata import Strata
from exactab.results.evidence import Working


class Draws(NamedTuple):
    """For each draw: 1, 0 or −1 if beyond, tied with or short of the data; and if it is the data.

    Under the central rule, beyond means greater.
    """

    signs: NDArray[np.int64]
    same: NDArray[np.bool_]


@dataclass(frozen=True)
class Sampler:
    """Independent draws from a null model, `batch` at a time, each costing `work` and `memory`.

    There is no `draw` if only the data can occur. The last three are passed on to the `Answer`.
    """

    draw: Callable[[np.random.Generator, int], Draws] | None
    batch: int
    work: float
    memory: float = 0
    notes: tuple[str, ...] = ()
    observed: Observed | None = None
    rule: Rule | None = None

    @classmethod
    def alone(cls, notes: tuple[str, ...], observed: Observed | None = None) -> "Sampler":
        """The sampler of a reference set that holds only the data."""
        return cls(None, 1, 1, 0, notes, observed)


class NullModel(Working, ABC):
    """A reference set and its law. It is kept as evidence, so it must pickle, and be lazy."""

    arithmetics: ClassVar[tuple[Arithmetic, ...]] = ("exact",)
    """Those in which `exact` can work."""
    stretch: ClassVar[float] = 1
    """How many times the usual work method="auto" allows to `exact`."""

    @property
    def strata(self) -> Strata | None:
        """The stack of tables that the model is of, if it is of one."""
        return None

    @abstractmethod
    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        """The exact p-value, or `TooLargeError`."""

    def sampling_obstacle(self, options: Options) -> str | None:
        """Why plain Monte Carlo cannot be used, as a clause; None if `sampler` works."""
        return "there is no exact sampler for this model's reference set"

    @property
    def samples_directly(self) -> bool:
        """Whether the sampler works where the exact computation is too large."""
        return True

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        """Draws from the exact law, each compared with the data."""
        raise NotImplementedError
