"""Describe an exception in a user's own policy by their frames, leaving ours out."""

import sysconfig
import traceback
from pathlib import Path
from types import FrameType

from ambulance_env.evaluation.own_files import is_own_module

_ROOT = Path(__file__).parents[2]
_OURS = [_ROOT / package for package in ("ambulance_env", "agents", "train")]
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def _is_ours(frame: FrameType) -> bool:
    return any(map(Path(frame.f_code.co_filename).is_relative_to, _OURS))


def _is_users(frame: FrameType) -> bool:
    """Return whether a frame runs a policy's module, or any file that is not installed."""
    file = Path(frame.f_code.co_filename)
    if _is_ours(frame) or not file.is_file():
        return False
    is_standard = file.is_relative_to(sysconfig.get_path("stdlib"))
    installed = is_standard or _LIBRARY_FOLDERS.intersection(file.parts)
    return not installed or is_own_module(frame.f_globals.get("__name__", ""))


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Return the frames of an error that are in the user's code, outermost first."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    summaries = traceback.extract_tb(error.__traceback__)
    return [summary for frame, summary in zip(frames, summaries, strict=True) if _is_users(frame)]


def users_traceback(error: BaseException) -> str:
    """Return Python's own report of an error and its causes, with only the user's frames."""
    report = traceback.TracebackException.from_exception(error)
    part: traceback.TracebackException | None = report
    cause: BaseException | None = error
    while part and cause:
        part.stack = traceback.StackSummary.from_list(users_frames(cause))
        part, cause = part.__cause__ or part.__context__, cause.__cause__ or cause.__context__
    return "".join(report.format()).rstrip()


def one_line(error: BaseException) -> str:
    """Return an error's type, place and message. The place is in the user's code, if any is."""
    frames = users_frames(error) or traceback.extract_tb(error.__traceback__)[-1:]
    message = " ".join([str(error), *getattr(error, "__notes__", ())])
    return f"{type(error).__name__} in {places(frames)}: {message}"


def places(frames: list[traceback.FrameSummary]) -> str:
    """Return text such as `helper.py, line 3, from rule.py, line 9`, for the innermost frames."""
    return ", from ".join(f"{Path(f.filename).name}, line {f.lineno}" for f in frames[:-4:-1])
