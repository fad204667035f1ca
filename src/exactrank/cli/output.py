"""Where results go: standard output, or a file that is replaced whole or not at all."""

import contextlib
import io
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from exactrank.cli.console import say
from exactrank.reports.formats import FILE_FORMATS, as_csv, as_json, plain_records
from exactrank.reports.text import Record, as_table

Layout = Callable[[list[Record], int | None], str]


def emit(
    results: Any,
    format: str | None,
    output: Path | None,
    *,
    source: str | None = None,
    layout: Layout = as_table,
) -> None:
    """Print `results` (a DataFrame or a list of dicts), write them to `output`, or both.

    `source` is the input file, which is never overwritten. `layout(records, width)` makes the
    text of `--format table`; the width is None where there is no limit.
    """
    records = plain_records(results)
    if output is not None:
        check_output(output, source)
        with replacing(output) as temporary:
            temporary.write_bytes(FILE_FORMATS[output.suffix.lower()](records))
        say(f"Wrote {output}.")
    if format in ("csv", "json"):
        _print(as_csv(records) if format == "csv" else as_json(records), "utf-8")
    elif format or output is None:
        _print(layout(records, _width()), None)


def check_output(output: Path | None, source: str | None = None) -> None:
    """Refuse an `-o` that cannot work. Call it before long work."""
    if output is None:
        return
    if output.suffix.lower() not in FILE_FORMATS:
        raise ValueError(f"-o must end in one of {', '.join(FILE_FORMATS)}, not {output.name!r}")
    if not output.parent.is_dir():
        raise ValueError(f"-o names the folder {output.parent}, which does not exist")
    if output.is_dir():
        raise ValueError(f"-o must name a file, but {output} is a folder")
    with contextlib.suppress(OSError):  # a file that is absent cannot be the other
        if source is not None:
            read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
            if os.path.samestat(read, output.stat()):
                raise ValueError(f"-o would overwrite the input, {output}: choose another name")


@contextlib.contextmanager
def replacing(output: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `output` once the block has succeeded."""
    target = output.resolve()
    temporary = target.with_name(f".{os.getpid()}.{target.name}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {output}: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _width() -> int | None:
    if sys.stdout.isatty() or os.environ.get("COLUMNS"):
        return shutil.get_terminal_size().columns
    return None


def _print(text: str, encoding: str | None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` has seen enough; keep Python's last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
