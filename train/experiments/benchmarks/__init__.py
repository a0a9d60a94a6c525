"""Speed measurements, each beside its rival in the same run."""
