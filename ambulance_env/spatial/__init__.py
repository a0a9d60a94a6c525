"""Formulas over the zones: preparedness, coverage and the nearest unit."""
