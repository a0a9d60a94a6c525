"""The `ambulance` command, with one module for each subcommand."""

import sys
from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0 if it worked, 2 for bad input, and 130 after Ctrl-C.

    Args:
        arguments: The words after `ambulance`. By default they are the process's own, and the
            command then takes over the process's handling of Ctrl-C.
    """
    # The imports are here so that Ctrl-C is handled during them too.
    try:
        from train.cli.interrupts import errors_as_interrupts, guard_process

        if arguments is None:
            guard_process()
        with errors_as_interrupts():
            from train.cli.app import run

            run(sys.argv[1:] if arguments is None else list(arguments))
    except KeyboardInterrupt:
        sys.exit(130)
