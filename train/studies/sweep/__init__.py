"""Studies over scenarios, fleet sizes, policies and seeds. docs/how-to/sweeps.md describes them."""
