"""The library's complaints about its arguments, reworded to name the command's options."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from exactrank._errors import TooCostly

_ARGUMENT = re.compile(r"'[^'\s]*'|(?<![\w-])(\w+)(?![\w-])(?:='([\w-]+)')?")


def flag(name: str) -> str:
    """year_start as --year-start."""
    return "--seed" if name == "rng" else "--" + name.replace("_", "-")


def spelt_out(options: Mapping[str, Any]) -> dict[str, str]:
    """The options that are in force, defaults among them, as a report lists them."""
    return {
        flag(name): "yes" if value is True else str(value)
        for name, value in options.items()
        if value is not None and value is not False
    }


@contextlib.contextmanager
def as_options(names: Collection[str]) -> Iterator[None]:
    """Respell these arguments in any ValueError: serial='prewhiten' as --serial prewhiten."""

    def respelt(found: re.Match[str]) -> str:
        return f"{flag(found[1])} {found[2] or ''}".rstrip() if found[1] in names else found[0]

    try:
        yield
    except TooCostly:
        raise  # reworded alike for every command
    except ValueError as error:
        raise ValueError(_ARGUMENT.sub(respelt, str(error))) from error
