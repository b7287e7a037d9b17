"""Sharing NumPy and GMP work, which runs outside the interpreter's lock, between two threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")

_FEWEST_TO_SHARE = 8


def in_parallel(task: Callable[[Item], object], items: Sequence[Item], share: bool = True) -> None:
    """Run `task` on every item. An error or Ctrl-C stops both threads after their current item."""
    pending, stopped = iter(items), Event()

    def drain() -> None:
        try:
            for item in pending:
                if stopped.is_set():
                    return
                task(item)
        except BaseException:
            stopped.set()
            raise

    if not share or len(items) < _FEWEST_TO_SHARE or (os.cpu_count() or 1) < 2:
        drain()
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(drain)
        drain()
        other.result()
