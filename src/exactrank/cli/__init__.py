"""The `exactrank` command: one module per subcommand."""

from exactrank.cli.app import main

__all__ = ["main"]
