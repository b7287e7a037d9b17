"""One test on many tables, streamed in order."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any, Literal, TypeAlias

import numpy as np

from exactab.analysis.adjust import ADJUSTMENTS, adjusted
from exactab.analysis.rows import Job, Row
from exactab.data.table import Table, TableLike, as_table
from exactab.engine.budget import report_progress
from exactab.engine.shared_margins import Cells, SharedMargins
from exactab.engine.small import SMALL_TOTAL
from exactab.errors import ExactabError, InputError, one_of
from exactab.inference.rungs.ladder import may_sample
from exactab.methods.two_way.fisher import FISHER
from exactab.numeric.types import NumberLike
from exactab.results.result import Result

Item: TypeAlias = tuple[int, Hashable, Cells | Table | str]
"""A table's position and key, and its 2x2 counts, its `Table`, or why it could not be read."""

_KEPT_RESULTS = 256
_CHUNKS_IN_FLIGHT = 128
_QUICK_CHUNK, _SLOW_CHUNK = 512, 16
_PLAIN = {"two_sided": "probability", "midp": False, "odds_ratio": 1, "method": "exact"}


def analyze_many(
    tables: Iterable[TableLike] | Mapping[Hashable, TableLike] | Table,
    test: str | Callable[..., object] = "fisher_exact",
    *,
    options: Mapping[str, object] | None = None,
    adjust: Literal["holm", "benjamini-hochberg"] | None = None,
    confidence_level: NumberLike | None = None,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
) -> Iterator[Row]:
    """Run one test on each table, and yield a row for each, in order.

    `tables` is any iterable of tables, a mapping from names to tables, or a `Table` to split along
    its first axis. `test` is a test's name or function, and `options` holds its keyword arguments.
    Each table draws its own random stream from `rng` and its position, so an `executor` changes no
    result. A table that fails gives a row with its `error`. `confidence_level` adds estimates and
    intervals to `row.to_dict()`, and `progress` is called with the number of tables done.

    `adjust` is "holm" (1979) or "benjamini-hochberg" (1995), over the tables that have a p-value.
    It needs them all, so the rows are held until the last is done.

    >>> tables = {"north": [[3, 1], [1, 3]], "south": [[8, 0], [1, 7]], "west": [[2, 1], [4]]}
    >>> for row in analyze_many(tables, adjust="holm"):
    ...     print(row)
    <Row 'north': p=0.4857, adjusted 0.4857>
    <Row 'south': p=0.001399, adjusted 0.002797>
    <Row 'west': The rows of the table differ in length; give every cell.>
    """
    job = Job.of(test, options, confidence_level)
    one_of("adjust", adjust, (None, *ADJUSTMENTS))
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor() or "
            f"Dask's client.get_executor(); got {type(executor).__name__}."
        )
    pairs, count = _keyed(tables)
    items = ((i, key, _snapshot(table)) for i, (key, table) in enumerate(pairs))
    rows = _rows(job, items) if executor is None else _shared_out(job, items, executor)
    rows = _counted(rows, count, progress)
    return rows if adjust is None else _with_adjustment(rows, adjust)


def _keyed(tables: object) -> tuple[Iterable[tuple[Hashable, object]], int | None]:
    if isinstance(tables, Table) and len(tables.shape) > 2:
        (_, keys), *axes = tables.levels.items()
        parts = (Table(counts, dict(axes), notes=tables.notes) for counts in tables.counts)
        return zip(keys, parts, strict=True), len(keys)
    if isinstance(tables, str) or hasattr(tables, "columns") or not isinstance(tables, Iterable):
        raise InputError(
            "tables must be a list, mapping or stream of tables, or a Table with an axis to split "
            f"along besides its rows and columns; got {type(tables).__name__}."
        )
    pairs = tables.items() if isinstance(tables, Mapping) else enumerate(tables)
    return pairs, len(tables) if isinstance(tables, Sized) else None


def _snapshot(table: Any) -> Cells | Table | str:
    """A copy that cannot change, since a stream may fill one array again and again."""
    plain = table.tolist() if type(table) is np.ndarray else table
    match plain:
        case [[int(a), int(b)], [int(c), int(d)]] if min(a, b, c, d) >= 0 and (
            type(a) is type(b) is type(c) is type(d) is int and a + b + c + d <= SMALL_TOTAL
        ):
            return (a, b), (c, d)
    try:
        return as_table(table)
    except Exception as error:
        return _message(error)


def _rows(job: Job, items: Iterable[Item]) -> Iterator[Row]:
    shared = _shared_margins(job)
    repeatable = job.name and not may_sample(job.options.get("method"))

    @lru_cache(_KEPT_RESULTS)
    def remembered(table: Table, notes: tuple[str, ...]) -> Result:
        return job.run(table, 0)

    for position, key, table in items:
        if isinstance(table, str):
            yield Row(key, None, table, None, (job,))
            continue
        row = _quick_row(job, shared, key, table) if shared else None
        if row is None:
            try:
                table = as_table(table)
                # Only small tables' results are kept: a large one may hold a long distribution.
                keep = repeatable and table.counts.sum() <= SMALL_TOTAL
                result = remembered(table, table.notes) if keep else job.run(table, position)
                row = Row(key, result.precise.pvalue, None, None, (job, result))
            except Exception as error:
                row = Row(key, None, _message(error), None, (job,))
        yield row


def _shared_margins(job: Job) -> SharedMargins | None:
    """The short cut, where the job asks for nothing but Fisher's usual p-value."""
    options = dict(job.options)
    alternative = options.pop("alternative", None) or "two-sided"
    plain = all(name in _PLAIN and value == _PLAIN[name] for name, value in options.items())
    if job.test is FISHER and plain and job.seed is None and not job.confidence_level:
        return SharedMargins(str(alternative))
    return None


def _quick_row(job: Job, shared: SharedMargins, key: Hashable, table: Cells | Table) -> Row | None:
    if not isinstance(table, Table):
        cells = table
    else:
        if len(table.shape) != 2 or min(table.shape) < 2 or table.counts.sum() > SMALL_TOTAL:
            return None
        cells = tuple(map(tuple, table.counts.tolist()))
    if len(cells) == len(cells[0]) == 2:
        (a, b), (c, d) = cells
        return Row(key, shared.fourfold(a, b, c, d), None, None, (job, table, (a * d, b * c), None))
    if shared.alternative != "two-sided" or not (known := shared.larger(cells)):
        return None
    df = (len(cells) - 1) * (len(cells[0]) - 1)
    return Row(key, known[0], None, None, (job, table, known[1].as_integer_ratio(), df))


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, ExactabError) else f"{type(error).__name__}: {error}"


def _chunk_rows(job: Job, items: list[Item]) -> list[Row]:
    return list(_rows(job, items))


def _chunks(job: Job, items: Iterator[Item]) -> Iterator[list[Item]]:
    """Chunks start at one table and grow, so that a few slow tables still spread over workers."""
    quick = _shared_margins(job) is not None
    for first in items:
        position, _, table = first
        small = isinstance(table, tuple) or (isinstance(table, Table) and table.shape == (2, 2))
        size = min(1 + position // 32, _QUICK_CHUNK if quick and small else _SLOW_CHUNK)
        yield [first, *islice(items, size - 1)]


def _shared_out(job: Job, items: Iterator[Item], executor: Executor) -> Iterator[Row]:
    """Only a window of chunks is submitted: `Executor.map` would read the whole stream first."""
    pending: deque[Future[list[Row]]] = deque()
    try:
        for chunk in _chunks(job, items):
            pending.append(executor.submit(_chunk_rows, job, chunk))
            while pending and (len(pending) >= _CHUNKS_IN_FLIGHT or pending[0].done()):
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _counted(
    rows: Iterator[Row], count: int | None, progress: Callable[[int], object] | None
) -> Iterator[Row]:
    for done, row in enumerate(rows, 1):
        if count:
            report_progress("Testing tables", done / count)
        if progress is not None:
            progress(done)
        yield row


def _with_adjustment(stream: Iterator[Row], adjustment: str) -> Iterator[Row]:
    rows = list(stream)
    tested = [row.precise_pvalue for row in rows if row.precise_pvalue is not None]
    values = iter(adjusted(tested, adjustment))
    for row in rows:
        yield row if row.precise_pvalue is None else replace(row, adjusted_pvalue=next(values))
