"""The tables that share a model's margins and covariates' totals, off its structural zeros."""

from fractions import Fraction
from functools import cache, cached_property, partial

from exactab.data.table import Table
from exactab.engine.budget import Meter
from exactab.engine.constrained.network import constrained_network
from exactab.engine.constrained.sampling import Rejection
from exactab.engine.constrained.tables import Constrained
from exactab.engine.constrained.totals import constrained_paths, constrained_probability
from exactab.engine.loglinear.tail import additive_tail
from exactab.engine.tail import Tail
from exactab.inference.answer import ONE_TABLE, Answer
from exactab.inference.degenerate import empty_level_notes
from exactab.inference.fits.loglinear import Fit
from exactab.inference.nulls.margins import fiber_of, table_sampler
from exactab.inference.nulls.model import NullModel, Sampler
from exactab.inference.nulls.reference_set import WeighedTail
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.inference.statistics.orderings import CellSum
from exactab.numeric.convert import fraction


class ConstrainedTables(NullModel):
    """The reference set of a `fit` that has a structure. Each table weighs 1 / Π n!.

    It is no kind of `FixedMargins`, whose other rungs would take its margins for all that is fixed.
    """

    def __init__(self, table: Table, fit: Fit) -> None:
        assert fit.structure is not None
        self.table, self.fit, self.structure = table, fit, fit.structure

    @cached_property
    def tables(self) -> Constrained:
        """The reference set, as the engine takes it."""
        return Constrained(fiber_of(self.fit), self.structure.covariates)

    @property
    def notes(self) -> tuple[str, ...]:
        """The table's own notes, and those on the levels and cells that the fit sets aside."""
        fixed = {axis for margin in self.fit.margins for axis in margin}
        return self.table.notes + empty_level_notes(self.table, fixed) + self.fit.notes

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        ordering, tail = statistic.ordering, Tail(Fraction(0), Fraction(1), Fraction(1))
        assert ordering is not None
        if self.fit.df and isinstance(ordering, CellSum):
            tables = self.tables
            own = cache(partial(constrained_probability, tables, meter))
            score = ordering.score(self.fit, tables.fiber, meter.budget)
            layers = constrained_network(tables, score, meter)
            beyond, tied = additive_tail(tables.fiber, score, own, meter, layers)
            tail = Tail(fraction(beyond), fraction(tied), fraction(own()))
        elif self.fit.df:
            tail = ordering.listed_tail(self.fit, constrained_paths(self.tables, meter), meter)
        observed = statistic.observed
        return Answer(
            tail,
            (ONE_TABLE,) if tail.observed == 1 else ordering.tie_notes(self.fit),
            observed=observed._replace(value=tail.observed) if observed.value is None else None,
            working=WeighedTail(tail),
        )

    def sampling_obstacle(self, options: Options) -> None:
        return None

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        if not self.fit.df:
            return Sampler.alone((ONE_TABLE,))
        source = Rejection(self.tables, meter)
        return table_sampler(source, self.fit, self.tables.fiber, statistic, options)
