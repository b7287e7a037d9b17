"""`--by COLUMN`: one test on the table of each of a column's levels."""

import signal
import sys
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from exactab.cli.effort import progress
from exactab.cli.groups import Arguments, option_in
from exactab.cli.outputs import Output, write_parts
from exactab.errors import InputError, one_of

if TYPE_CHECKING:
    from exactab.data.table import Table

_ADJUSTMENTS: dict[str, Literal["holm", "benjamini-hochberg"]] = {
    "holm": "holm",
    "bh": "benjamini-hochberg",
    "benjamini-hochberg": "benjamini-hochberg",
}
_MOST_JOBS = 256
_MOST_WINDOWS_PROCESSES = 61
"""Past this, a process pool is refused on Windows."""
_option = option_in("Many tables")


@dataclass(frozen=True)
class Batch:
    """The options for running one test on many tables."""

    by: Annotated[str | None, _option("COLUMN", "One test for each of its levels.")] = None
    adjust: Annotated[str | None, _option("RULE", "holm, or bh for Benjamini-Hochberg.")] = None
    jobs: Annotated[int | None, _option("N", "The number of processes.")] = None

    def __post_init__(self) -> None:
        if self.by is None and (self.adjust is not None or self.jobs is not None):
            raise InputError("--adjust and --jobs apply only with --by COLUMN.")
        if self.adjust is not None:
            one_of("--adjust", self.adjust, _ADJUSTMENTS)
        if self.jobs is not None and not 1 <= self.jobs <= _MOST_JOBS:
            raise InputError(f"--jobs must be from 1 to {_MOST_JOBS}; got {self.jobs}.")

    def run(
        self, table: "Table", name: str, options: Arguments, level: str | None, form: str
    ) -> Generator[str, None, None]:
        """Test each table along the first axis, and yield the report in parts."""
        from exactab.analysis.many import analyze_many
        from exactab.inference.strata import stratify
        from exactab.present.many import rows_report

        by, *others = table.names
        adjust = _ADJUSTMENTS.get(self.adjust or "")
        notes = list(table.notes)
        if len(others) > 1 and table.shape[-2:] == (2, 2):
            notes.append(stratify(table).direction)
        if adjust:
            notes.append(f"The adjustment is {adjust.title()}'s, over the tables with a p-value.")
        if level:
            notes.append(f"The intervals have confidence level {level}.")
        title = f"{name} of {' by '.join(others)}, for each {by}"
        with _workers(self.jobs) as executor:
            rows = analyze_many(
                table,
                name,
                options=options,
                adjust=adjust,
                confidence_level=level,
                executor=executor,
            )
            yield from rows_report(rows, title, by, notes, form)


def write_batch(parts: Generator[str, None, None], out: Output) -> None:
    """Write a batch's report as it comes, unless that would run into the progress bar."""
    with closing(parts), progress():
        if out.output or not sys.stdout.isatty():
            write_parts(parts, out.output)
            return
        held = list(parts)
    write_parts(held, None)


@contextmanager
def _workers(jobs: int | None) -> Iterator[Executor | None]:
    """A pool that leaves Ctrl-C to this process, and is stopped with it."""
    if jobs in (None, 1):
        yield None
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    if sys.platform == "win32":
        jobs = min(jobs or 1, _MOST_WINDOWS_PROCESSES)
    ignoring = signal.SIGINT, signal.SIG_IGN
    with ProcessPoolExecutor(jobs, context, signal.signal, ignoring) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
