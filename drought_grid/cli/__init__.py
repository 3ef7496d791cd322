"""The command line."""

from drought_grid.cli.commands import app, main

__all__ = ["app", "main"]
