"""`python -m phasewaves`, the same as the `phasewaves` command."""

from .replication.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
