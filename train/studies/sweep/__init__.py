"""Studies over scenarios, fleet sizes, policies and seeds. docs/sweeps.md describes them."""
