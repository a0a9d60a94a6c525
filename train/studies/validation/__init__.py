"""Simulated against recorded response times."""
