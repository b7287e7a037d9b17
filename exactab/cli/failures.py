"""How a command ends when it cannot finish: one plain message, and an exit status."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from exactab.errors import ExactabError, TooLargeError

BAD_INPUT, TOO_LARGE, FAULT, INTERRUPTED = 2, 3, 70, 130

_FLAGS = (
    "alpha alternative arithmetic correction count decimal delimiter digits encoding estimator "
    "event events exposure given header layout method midp missing odds_ratio order response "
    "samples scores sheet split statistic strata trials two_sided variables within"
)
_ARGUMENT = re.compile(
    rf"(?<![\w(\[])({'|'.join(_FLAGS.split())})="
    r"""('[^']*'|"[^"]*"|True|-1|(?<=header=)\d+|(?=[ .,;]|$))"""
)
_PHRASES = {
    "Budget(memory=, seconds=)": "--memory and --seconds",
    "merge_spellings=False": "--no-merge-spellings",
    "confidence_level": "--confidence-level",
}


def with_flags(message: str) -> str:
    """A library message with Python's arguments written as flags.

    >>> with_flags("Give layout='cases', or choose with variables=.")
    'Give --layout cases, or choose with --variables.'
    """

    def flag(argument: re.Match[str]) -> str:
        value = "" if argument[2] == "True" else argument[2]
        if re.fullmatch(r"""['"]\w[\w,.-]*['"]""", value):
            value = value[1:-1]
        return f"--{argument[1].replace('_', '-')} {value}".rstrip()

    for phrase, flags in _PHRASES.items():
        message = message.replace(phrase, flags)
    return _ARGUMENT.sub(flag, message)


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Turn whatever stops a command into a line on standard error and the status that suits it."""
    try:
        yield
    except ExactabError as error:
        _stop(with_flags(str(error)), TOO_LARGE if isinstance(error, TooLargeError) else BAD_INPUT)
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
