"""Studies of a user's own service: comparisons, validation, sweeps and reports."""
