"""The `ambulance` command, with one module for each subcommand."""

import sys
from collections.abc import Sequence

from train.cli.interrupts import EXIT_CODE, guard_process, was_interrupted

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0 if it worked, 2 for bad input, and 130 after Ctrl-C.

    Args:
        arguments: The words after `ambulance`. By default they are the process's own, and the
            command then takes over the process's handling of Ctrl-C.
    """
    try:
        if arguments is None:
            guard_process()
        from train.cli.app import run  # Only now, so that Ctrl-C is handled during the imports.

        run(sys.argv[1:] if arguments is None else list(arguments))
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or was_interrupted():
            sys.exit(EXIT_CODE)
        raise
