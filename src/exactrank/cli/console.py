"""Standard error: notes, errors and progress."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

from exactrank.reports.text import printable

_QUIET_SECONDS = 1.0  # work that ends sooner gets no progress bar


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def notes_on_stderr() -> Iterator[None]:
    """Show what the library logs: what the readers chose, and that kernels are compiling."""
    logger, handler = logging.getLogger("exactrank"), _Say()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` callback. It draws only on a terminal, and only on long work."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task, start = bar.add_task(title), time.monotonic()

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if done < total and time.monotonic() - start > _QUIET_SECONDS:
            bar.start()
            bar.console.show_cursor()  # Ctrl-C leaves no chance to bring it back

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
