"""Ball arithmetic at a chosen precision."""

import contextlib
import threading
from collections.abc import Iterator

_LOCK = threading.RLock()


@contextlib.contextmanager
def working_precision(bits: float) -> Iterator[None]:
    """FLINT has one precision for the whole process, so threads take turns."""
    from flint import ctx

    with _LOCK, ctx.workprec(int(bits)):
        yield
