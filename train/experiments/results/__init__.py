"""The results page and the benchmark's references: every rule and learner, on the same calls."""
