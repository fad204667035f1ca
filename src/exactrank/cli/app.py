"""The list of commands, and how a run ends."""

import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from exactrank import __version__
from exactrank._errors import TooCostly
from exactrank.cli.console import notes_on_stderr, say
from exactrank.cli.provenance import recording

# Each is a function in the module of the same name, which imports the library only when it runs.
COMMANDS = [
    "trend",
    "correlate",
    "compare",
    "null",
    "fit",
    "rss",
]

BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        print(f"exactrank {__version__}")
        raise typer.Exit


def _exactrank(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Rank statistics whose p-values are exact for the ties, gaps and non-detects present.

    \b
    Example:
      exactrank trend wells.csv
    """


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_exactrank)
    for name in COMMANDS:
        application.command()(getattr(importlib.import_module(f"exactrank.cli.{name}"), name))
    return application


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        with notes_on_stderr(), recording(sys.argv[1:] if arguments is None else arguments):
            _application()(arguments, prog_name="exactrank")
    except SystemExit as ending:
        return int(ending.code or 0)
    except TooCostly as error:
        say("Error: " + re.sub(r'(\w+)=(?:"([\w-]+)")?', _as_option, str(error)))
    except ValueError as error:
        say(f"Error: {error}")
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}" if error.filename else f"Error: {error}")
    except MemoryError:
        say("Error: this job needs more memory than is free")
    except Exception as error:
        if os.environ.get("EXACTRANK_TRACEBACK"):
            raise
        print(
            f"Error: a fault in exactrank, not in your input: {error!r}. "
            "Set EXACTRANK_TRACEBACK=1 to see where.",
            file=sys.stderr,
        )
        return 1
    return BAD_INPUT


def _as_option(keyword: re.Match[str]) -> str:
    """method="auto" as --method auto."""
    return f"--{keyword[1]} {keyword[2] or ''}".rstrip()
