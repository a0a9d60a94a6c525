"""A scenario on disk: scenario.toml beside its tables. See docs/reference/scenarios.md."""

FILE_NAME = "scenario.toml"
