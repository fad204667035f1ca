"""The `exactrank` program, which `python -m exactrank` runs too."""

import signal


def run() -> int:
    """Ctrl-C ends the process at once. Python's own handler would wait for compiled code."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from exactrank.cli import main

    return main()


if __name__ == "__main__":
    raise SystemExit(run())
