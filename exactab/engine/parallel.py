"""Sharing NumPy and GMP work, which runs outside the interpreter's lock, between two threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")


def in_parallel(task: Callable[[Item], object], items: Sequence[Item], fewest: float = 8) -> None:
    """Run `task` on every item, in two threads if there are at least `fewest`.

    An error or Ctrl-C stops both threads after their current item.
    """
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

    if len(items) < fewest or (os.cpu_count() or 1) < 2:
        drain()
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(drain)
        drain()
        other.result()
