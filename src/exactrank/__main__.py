"""The `exactrank` program, which `python -m exactrank` runs too."""

import gc
import signal

_OBJECTS_PER_COLLECTION = 100_000


def run() -> int:
    """Ctrl-C ends the process at once. Python's own handler would wait for compiled code."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Imports make very many lasting objects. Searching them for cycles, as they load and again at
    # exit, would take a quarter of a short run.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    from exactrank.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(run())
