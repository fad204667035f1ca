"""`python -m exactrank` runs the command."""

from exactrank.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
