"""Show how far a long job has got and how long is left, in a terminal or in a log file."""

import time
from collections.abc import Callable
from typing import Self

from rich.progress import BarColumn, Progress, TextColumn

from train.output import console, note, plain, stderr_shared

_SECONDS_BEFORE_BAR, _SECONDS_BETWEEN_FRAMES = 0.5, 0.1
_SECONDS_BEFORE_LINE, _SECONDS_BETWEEN_LINES = 5.0, 10.0
_LONGEST_SILENCE = 60.0  # seconds


class ProgressMeter:
    """A bar on standard error if that is a terminal, and otherwise an occasional line of text.

    A job that ends quickly shows nothing. Call the meter as often as is convenient:

        with ProgressMeter() as meter:
            for step in range(steps):
                meter("Training ppo", step / steps)

    Args:
        clock: A function that returns the time in seconds.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._opened = clock, clock()
        self._console = console(stderr=True)
        self._sharing = stderr_shared(self._console)
        self._bar = Progress(
            BarColumn(20),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=1)
        delay = _SECONDS_BEFORE_BAR if self._console.is_terminal else _SECONDS_BEFORE_LINE
        self._next_shown = self._opened + delay
        self._stage: str | None = None
        self._first_time = self._first_fraction = 0.0

    def __enter__(self) -> Self:
        self._sharing.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
        self._sharing.__exit__(None, None, None)

    def __call__(self, stage: str, fraction: float, detail: str = "") -> None:
        """Note how far the job has got, and show it if it is time to.

        Args:
            stage: What is being done. The time left is that of this stage, at its rate so far.
            fraction: The share of the stage that is done, from 0 to 1. It need not start at 0.
            detail: Text to show after the time left, such as the latest score.
        """
        now = self._clock()
        if stage != self._stage:
            self._stage, self._first_time, self._first_fraction = stage, now, fraction
        if now < self._next_shown:
            return
        text = f"{stage}: {fraction:.0%}"
        if (gained := fraction - self._first_fraction) > 0 and fraction < 1:
            text += f", about {_duration((now - self._first_time) * (1 - fraction) / gained)} left"
        if detail:
            text += f"; {detail}"
        if self._console.is_terminal:
            self._bar.update(self._task, completed=fraction, description=plain(text))
            self._bar.start()
            self._bar.refresh()
            self._next_shown = now + _SECONDS_BETWEEN_FRAMES
        else:
            note(text)
            # The lines thin out, so that a job of hours does not fill its log.
            gap = max(_SECONDS_BETWEEN_LINES, (now - self._opened) / 10)
            self._next_shown = now + min(gap, _LONGEST_SILENCE)


def _duration(seconds: float) -> str:
    """Return a time in the unit that suits it, such as `40 s`, `12 min` or `2.5 h`."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
