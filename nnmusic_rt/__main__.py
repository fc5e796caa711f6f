"""`python -m nnmusic_rt` is the `nnmusic` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
