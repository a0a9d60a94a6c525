"""The standards of response that a service is held to."""

from typing import Self

from pydantic import model_validator

from ambulance_env.scenario.values import Minutes, Name, Share, Value


class Standard(Value):
    """A promise about response times. Give one of `share`, `mean` and `p90`.

    Args:
        priority: The name of the priority that it is about. None means all calls.
        share: At least this share of the calls, from 0 to 1, is reached `within` some minutes.
        within: Those minutes. None means each call's own target.
        mean: The mean response is at most this many minutes.
        p90: The 90th percentile of the responses is at most this many minutes.

    Raises:
        InputError: If a value is out of range, or there is not exactly one form.
    """

    priority: Name | None = None
    share: Share | None = None
    within: Minutes | None = None
    mean: Minutes | None = None
    p90: Minutes | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.share, self.mean, self.p90].count(None) != 2:
            raise ValueError("give one of share, mean and p90; list a standard for each")
        if self.within is not None and self.share is None:
            raise ValueError("within goes with share, as in share = 0.9, within = 8")
        return self

    @property
    def measure(self) -> str:
        """The name of the measure by which it is judged, such as `on_time` or `within_8`."""
        if self.share is None:
            return "p90_response" if self.mean is None else "mean_response"
        return "on_time" if self.within is None else f"within_{self.within:g}"

    @property
    def required(self) -> float:
        """The least share, or the most minutes, that meets it."""
        return next(value for value in (self.share, self.mean, self.p90) if value is not None)

    @property
    def label(self) -> str:
        """The standard in words, such as `priority 1: 90% within 8 min`."""
        calls = "all calls" if self.priority is None else f"priority {self.priority}"
        if self.share is None:
            form = "90th percentile" if self.mean is None else "mean"
            return f"{calls}: {form} at most {self.required:g} min"
        time = "on time" if self.within is None else f"within {self.within:g} min"
        return f"{calls}: {100 * self.share:g}% {time}"
