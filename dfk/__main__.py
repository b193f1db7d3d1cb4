"""`python -m dfk` is the `dfk` command."""

from dfk.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
