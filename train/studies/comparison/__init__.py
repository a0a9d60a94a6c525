"""Comparing policies on the same calls."""
