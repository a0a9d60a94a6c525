"""Turn an exception in a command into the message and exit code that its user should get."""

import sys
from typing import Any

import typer
from typer.core import TyperGroup

from train.cli.interrupts import was_interrupted
from train.output import note

_FAULT_IN_POLICY, _BAD_INPUT = 1, 2


class ExplainingGroup(TyperGroup):
    """Runs a subcommand, and explains its failure before Typer can reduce that to "Aborted!"."""

    def invoke(self, ctx: Any) -> object:
        """Run the subcommand. Only a fault in this project ends in a full traceback."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            if was_interrupted():
                raise typer.Exit(130) from None
            # Until the package is loaded, an error is Typer's own, and `--help` must not load it.
            explained = _explain(error) if "ambulance_env" in sys.modules else None
            if explained is None:
                raise
            note(explained[0])
            raise typer.Exit(explained[1]) from None


def _explain(error: Exception) -> tuple[str, int] | None:
    """Return the message and exit code for an error, or None if it is not the user's to mend."""
    from ambulance_env.errors import InputError
    from ambulance_env.evaluation.tracebacks import places, users_frames, users_traceback

    frames = users_frames(error)
    if isinstance(error, InputError):
        return f"Error: {error}" + (f" (In {places(frames)}.)" if frames else ""), _BAD_INPUT
    if frames:
        return users_traceback(error), _FAULT_IN_POLICY
    if isinstance(error, MemoryError):
        cause = f" {str(error).rstrip('.')}." if str(error) else ""
        return (
            f"Error: This job needs more memory than is free.{cause} Make it smaller.",
            _BAD_INPUT,
        )
    if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
        cause = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        return f"Error: {cause}", _BAD_INPUT
    return None
