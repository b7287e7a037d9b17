"""How a command ends when it cannot finish: one plain message, and an exit status."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from exactab.errors import ExactabError, TooLargeError

BAD_INPUT, TOO_LARGE, FAULT, INTERRUPTED = 2, 3, 70, 130


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Turn whatever stops a command into a line on standard error and the status that suits it."""
    try:
        yield
    except ExactabError as error:
        _stop(str(error), TOO_LARGE if isinstance(error, TooLargeError) else BAD_INPUT)
    except MemoryError:
        _stop("The machine ran out of memory. Set --memory to less than it has.", TOO_LARGE)
    except KeyboardInterrupt:
        _stop("Interrupted.", INTERRUPTED)
    except SystemExit as ending:
        if ending.code != INTERRUPTED:
            raise
        _stop("Interrupted.", INTERRUPTED)
    except Exception as error:
        if os.environ.get("EXACTAB_TRACEBACK"):
            raise
        _stop(
            f"A fault in exactab stopped it ({type(error).__name__}: {error}). "
            "Set EXACTAB_TRACEBACK=1 to see where.",
            FAULT,
        )


def _stop(message: str, status: int) -> NoReturn:
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in message)
    print(f"exactab: {shown}", file=sys.stderr)
    sys.exit(status)
