"""A regression's data as exact numbers, however they were given."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from exactab.data.frames import Frame
from exactab.data.levels import plain
from exactab.data.table import default_names
from exactab.engine.generating import Matrix
from exactab.errors import InputError
from exactab.inference.nulls.question import INTERCEPT, Rational
from exactab.numeric.convert import rational_rows, simplest

MatrixLike: TypeAlias = "Matrix | Frame"


@dataclass(frozen=True)
class Covariates:
    """The right side of a model. `terms` lists each term's columns.

    `strata` holds each row's stratum. `references` holds the level with which each categorical
    variable's others are compared, and `labels` a column's name in plain words.
    """

    columns: Mapping[str, Sequence[Rational]]
    terms: Mapping[str, tuple[str, ...]]
    strata: Sequence[Hashable] | None = None
    intercept: bool = True
    references: Mapping[str, Hashable] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.columns or INTERCEPT in self.columns:
            raise InputError(
                f"The model needs at least one covariate, and none called {INTERCEPT!r}."
            )

    @classmethod
    def of_matrix(
        cls, matrix: MatrixLike, strata: Iterable[Hashable] | None, names: Iterable[str] | None
    ) -> "Covariates":
        """A term for each column of a matrix or a frame."""
        rows = rational_rows(matrix, "design")
        if names is None:
            names = getattr(matrix, "columns", default_names(len(rows[0])))
        given = [names] if isinstance(names, str) else [str(name) for name in names]
        if not len(given) == len(set(given)) == len(rows[0]):
            raise InputError(f"names needs {len(rows[0])} different names; got {given}.")
        columns = {name: [simplest(row[j]) for row in rows] for j, name in enumerate(given)}
        groups = None if strata is None else _stratum_labels(strata, len(rows))
        return cls(columns, {name: (name,) for name in given}, groups)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def intercepts(self) -> dict[str, list[int]]:
        """Each intercept's name, and its rows."""
        if self.strata is None:
            return {INTERCEPT: list(range(len(self)))} if self.intercept else {}
        groups = defaultdict(list)
        for row, label in enumerate(self.strata):
            groups[label].append(row)
        return {f"stratum {k + 1}": rows for k, rows in enumerate(groups.values())}


@dataclass(frozen=True)
class Design:
    """Each row's `events` and its size, in trials or exposure. `response` names what is counted."""

    events: Sequence[int]
    sizes: Sequence[Rational]
    covariates: Covariates
    response: str
    notes: tuple[str, ...] = ()

    def merged(self) -> "Design":
        """The same model, with one row for all that have the same stratum and covariates."""
        covariates = self.covariates
        strata = covariates.strata or [()] * len(covariates)
        alike = defaultdict(list)
        for row, key in enumerate(zip(strata, *covariates.columns.values(), strict=True)):
            alike[key].append(row)
        labels, *columns = zip(*alike, strict=True)
        return replace(
            self,
            events=tuple(sum(self.events[i] for i in rows) for rows in alike.values()),
            sizes=tuple(sum(self.sizes[i] for i in rows) for rows in alike.values()),
            covariates=replace(
                covariates,
                columns=dict(zip(covariates.columns, columns, strict=True)),
                strata=None if covariates.strata is None else labels,
            ),
        )


def _stratum_labels(strata: Iterable[Hashable], count: int) -> list[Hashable]:
    labels = [plain(label) for label in strata]
    if len(labels) != count:
        raise InputError(f"strata needs {count} labels, one for each row; got {len(labels)}.")
    for row, label in enumerate(labels):
        if label is None or str(label != label) != "False":
            raise InputError(f"strata[{row}] is missing; give every row a stratum.")
    return labels
