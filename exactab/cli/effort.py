"""How much a command may compute, and the progress that it shows meanwhile."""

import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, get_args

from exactab.cli.groups import Arguments, option_in, stated
from exactab.engine.choices import Method
from exactab.errors import InputError

_QUIET_SECONDS = 0.7
_UNITS = {"k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_option = option_in("Computation")


@dataclass(frozen=True)
class Effort:
    """The options that every command that computes a p-value shares."""

    method: Annotated[str | None, _option("HOW", f"{', '.join(get_args(Method))}.")] = None
    digits: Annotated[int | None, _option("N", "Correct digits of irrational values.")] = None
    memory: Annotated[str | None, _option("SIZE", "Most memory for a test; 4G by default.")] = None
    seconds: Annotated[float | None, _option("S", "Most time for a test.")] = None

    def arguments(self) -> Arguments:
        """The library's arguments for the options that were given."""
        from exactab.engine.budget import Budget

        memory = None if self.memory is None else _bytes(self.memory)
        limits = stated(memory=memory, seconds=self.seconds)
        budget = Budget(**limits) if limits else None
        return stated(method=self.method, digits=self.digits, budget=budget)


def _bytes(size: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*) ?([kmgt])(i?b)?", size.strip().lower())
    if not match:
        raise InputError(f"--memory needs a size with its unit, such as 500M or 8G; got {size!r}.")
    return float(match[1]) * _UNITS[match[2]]


@contextmanager
def progress() -> Iterator[None]:
    """On a terminal, show what is being worked on once a moment has passed, and erase it after."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    from exactab.engine.budget import watching

    stage_text = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), stage_text, BarColumn(), TimeElapsedColumn()
    display = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = display.add_task("Working", total=1)
    shown = 0.0

    def show(stage: str, done: float) -> None:
        nonlocal shown
        if time.monotonic() > shown + 0.05:
            shown = time.monotonic()
            # A bar that reached its end would stop its clock.
            display.update(task, description=stage, completed=min(done, 0.999))

    later = threading.Timer(_QUIET_SECONDS, display.start)
    later.start()
    try:
        with watching(show):
            yield
    finally:
        later.cancel()
        later.join()
        if display.live.is_started:
            display.stop()
