"""A scenario on disk: scenario.toml beside its tables. docs/scenarios.md describes the format."""

FILE_NAME = "scenario.toml"
