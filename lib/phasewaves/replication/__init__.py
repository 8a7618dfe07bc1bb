"""The replication pipeline. Notebooks use `Record`; the other modules serve the command line."""

from .claims.record import Record

__all__ = ["Record"]
