"""What the driver asks of any rung."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from exactab.engine.budget import Meter
from exactab.engine.choices import Method
from exactab.inference.answer import Answer
from exactab.inference.nulls.model import NullModel
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic


class Task(NamedTuple):
    """One p-value to find. A test with only a large-sample form has no null model."""

    null: NullModel | None
    statistic: Statistic
    options: Options


@dataclass(frozen=True)
class Rung:
    """One way to get a p-value.

    `obstacle` says, as a clause, why the rung does not apply to a task, or gives None. `solve`
    may raise `TooLargeError`. `takes` lists those of arithmetic, two_sided, midp, samples and rng
    that apply to it. method="auto" allows it `work`, or with None never chooses it, and then says
    that the p-value is `words`.
    """

    method: Method
    words: str
    obstacle: Callable[[Task], str | None]
    solve: Callable[[Task, Meter], Answer]
    takes: tuple[str, ...] = ()
    work: float | None = None


NO_REFERENCE_SET = "this test has only a large-sample form"
