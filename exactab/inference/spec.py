"""What a named test declares about itself. Everything above `methods` reads only this."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, ParamSpec, TypeAlias, TypeVar, cast

from exactab.data.table import Table, TableLike, as_table
from exactab.engine.budget import Budget, one_clock
from exactab.inference.parameters import described
from exactab.inference.shapes import Shape, Shapes

if TYPE_CHECKING:
    from exactab.results.interval import Measure

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
Settings: TypeAlias = Mapping[str, object]

DECLARED: dict[str, tuple[Spec, Callable[..., object]]] = {}
"""Each test whose module has been imported, by name. `analysis.named` finds them all."""


@dataclass(frozen=True)
class Label:
    """How a result introduces itself. `options` are the test's own that shaped the p-value."""

    test: str
    title: str
    table: Table | None = None
    term: str | None = None
    within: str | None = None
    direction: str | None = None
    notes: tuple[str, ...] = ()
    options: Settings = field(default_factory=dict)
    measure: Measure = "odds ratio"
    null_name: str = "odds_ratio"
    """The test's own name for the option that holds the null value."""


class Variant(NamedTuple):
    """One of a test's forms that papers print, under each of some `settings`.

    `reproduce` tries those of lower `rank` first. One that is `estimating` is tried for an
    estimate or a limit, and the others for a p-value or a statistic.
    """

    title: str
    settings: Sequence[Settings] = ({},)
    rank: int = 50
    estimating: bool = False


@dataclass(frozen=True, eq=False)
class Spec:
    """A test's name and title, the tables it takes, and its variants on a table of some shape.

    With no `variants`, `reproduce` tries the test as it is by default. A test `gives` one result,
    an analysis of several, or only estimates. `example` holds the arguments that it cannot do
    without, for a table of its smallest shape. `correction` says what correction=True means.
    `arguments` turns a table into the test's first arguments, if the test takes no table.
    """

    name: str
    title: str
    shapes: Shapes
    variants: Callable[[Shape], Iterable[Variant]] | None = None
    gives: Literal["result", "analysis", "estimates"] = "result"
    example: Settings = field(default_factory=dict)
    correction: str = "continuity correction"
    measure: Measure = "odds ratio"
    quick_at_any_size: bool = False
    """Whether the exact test answers quickly when every margin is huge."""
    groups_in_columns: bool = False
    """Whether the response runs down the rows, so that a file's table is to be transposed."""
    arguments: Callable[[Table], tuple[object, ...]] | None = None

    def __call__(self, table: TableLike, **options: object) -> object:
        """Run the test on a table. Any positional arguments come as a list, under their name."""
        first = self.arguments(as_table(table)) if self.arguments else (table,)
        rest = options.pop(self._listed, ()) if self._listed else ()
        return DECLARED[self.name][1](*first, *cast("Iterable[object]", rest), **options)

    def __reduce__(self) -> tuple[Callable[..., Spec], tuple[Callable[..., object]]]:
        # A function pickles by name, and loading it declares its spec.
        return _declared_for, (DECLARED[self.name][1],)

    @property
    def summary(self) -> str:
        """The first line of the test's docstring."""
        return (DECLARED[self.name][1].__doc__ or "").split("\n")[0]

    @functools.cached_property
    def _listed(self) -> str | None:
        own = own_parameters(self).values()
        return next((each.name for each in own if each.kind == each.VAR_POSITIONAL), None)

    def label(
        self,
        table: Table | None,
        *,
        title: str | None = None,
        term: str | None = None,
        within: str | None = None,
        direction: str | None = None,
        notes: Iterable[str] | None = None,
        options: Settings | None = None,
    ) -> Label:
        """The label of this test's result on a table. The `notes` default to the table's."""
        said = (table.notes if table else ()) if notes is None else tuple(notes)
        title = title or self.title
        return Label(
            self.name, title, table, term, within, direction, said, options or {}, self.measure
        )


def _declared_for(function: Callable[..., object]) -> Spec:
    return DECLARED[function.__name__][0]


def named_test(
    spec: Spec,
) -> Callable[[Callable[Arguments, Outcome]], Callable[Arguments, Outcome]]:
    """Declare a test. Its docstring gains the shared options, and its time limit covers it all."""

    def declare(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
        @functools.wraps(described(function))
        def test(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
            if not isinstance(budget := options.get("budget"), Budget):
                return function(*arguments, **options)
            with one_clock(budget):
                return function(*arguments, **options)

        assert function.__name__ == spec.name
        DECLARED[spec.name] = spec, test
        return test

    return declare


def own_parameters(spec: Spec) -> dict[str, inspect.Parameter]:
    """A test's parameters, but for those that its table fills."""
    parameters = list(inspect.signature(DECLARED[spec.name][1]).parameters.values())
    filled = len(spec.arguments(spec.shapes.example)) if spec.arguments else 1
    return {each.name: each for each in parameters[filled:]}


def no_variants(shape: Shape) -> Iterable[Variant]:
    """The variants of a test that `reproduce` is to pass over, since another gives its values."""
    return ()


PLAIN: Sequence[Settings] = ({},)
LARGE_SAMPLE: Settings = {"method": "asymptotic"}
CORRECTED: Sequence[Settings] = ({}, {"correction": True})
MIDP: Sequence[Settings] = ({}, {"midp": True}, {"midp": "observed"})
SIDES: Sequence[Settings] = ({"alternative": "less"}, {"alternative": "greater"})
_RULES = ({}, *({"two_sided": rule} for rule in ("central", "blaker", "score")), *SIDES)
EXACT_RULES: Sequence[Settings] = (
    *_RULES,
    *({**rule, "midp": True} for rule in _RULES),
    # Within one tail the observed outcome has no tie, so there the two mid-p rules are one.
    *({**rule, "midp": "observed"} for rule in (_RULES[0], *_RULES[2:4])),
)
