"""The `ambulance` command, with one module for each subcommand."""

from train.cli.app import main

__all__ = ["main"]
