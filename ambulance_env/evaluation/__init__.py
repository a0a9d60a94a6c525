"""Policies, and their comparison on common random numbers."""
