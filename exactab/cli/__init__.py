"""The command line: options in, one library call, text out."""

import atexit
import gc
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `exactab` on `arguments`, or on those of the process, and exit with its status."""
    if arguments is None:
        # Searching newly loaded libraries for garbage would take a sixth of a short command.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    from exactab.cli.app import app
    from exactab.cli.failures import exit_statuses

    given = sys.argv[1:] if arguments is None else arguments
    with exit_statuses():
        app(args=given or ["--help"], prog_name="exactab")
