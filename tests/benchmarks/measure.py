"""Timing a call, with its peak memory, in a process of its own."""

import multiprocessing
import resource
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Measurement(NamedTuple):
    value: object
    """The answer, or None with the reason in `failure`."""
    seconds: float = 0.0
    megabytes: float = 0.0
    failure: str = ""


def peak_megabytes(who=resource.RUSAGE_SELF):
    status = Path("/proc/self/status")
    if who == resource.RUSAGE_SELF and status.exists():
        # On Linux, getrusage would count the peak of the process that started this one.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def best_time(call, patience=1.5):
    """The value and the least time of repeated calls; quick calls are timed in batches."""
    best, batch, began = float("inf"), 1, time.perf_counter()
    while True:
        start = time.perf_counter()
        for _ in range(batch):
            value = call()
        now = time.perf_counter()
        best = min(best, (now - start) / batch)
        if now - began >= patience:
            return value, best
        batch = max(1, int(0.01 / best))


def _child(prepare, arguments, pipe):
    try:
        call = prepare(*arguments)
        if isinstance(call, Measurement):
            pipe.send(call)
        else:
            value, seconds = best_time(call)
            pipe.send(Measurement(value, seconds, peak_megabytes()))
    except ImportError:
        pipe.send(Measurement(None, failure="absent"))
    except Exception as error:
        pipe.send(Measurement(None, failure=f"{type(error).__name__}: {error}"[:70]))


def measured(prepare, *arguments, timeout=60):
    """Run `prepare(*arguments)` in a fresh process, and time the call that it returns.

    It may return a `Measurement` of its own instead.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(prepare, arguments, theirs))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(timeout) else Measurement(None, failure=f"over {timeout} s")
    except EOFError:
        return Measurement(None, failure="crashed")
    finally:
        process.kill()
        process.join()


def duration(seconds):
    for unit, name in (1, "s"), (1e-3, "ms"):
        if seconds >= unit:
            return f"{seconds / unit:.3g} {name}"
    return f"{seconds * 1e6:.3g} µs"
