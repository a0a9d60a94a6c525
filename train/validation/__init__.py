"""Simulated against recorded response times."""

from train.validation.comparison import Validation, validate

__all__ = ["Validation", "validate"]
