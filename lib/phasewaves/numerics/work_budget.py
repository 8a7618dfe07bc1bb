"""A work budget for a search. It counts operations, not time, so no result depends on CPU load."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import ConvergenceError

_remaining_budget: ContextVar[list[float] | None] = ContextVar("remaining_budget", default=None)


class _BudgetExhaustedError(Exception):
    """The budget is exhausted. Not a ConvergenceError, which a solver would catch and retry."""


def record_work(amount: float) -> None:
    """Subtract ``amount``, in approximate CPU seconds, from the active budget if there is one."""
    if (remaining := _remaining_budget.get()) is not None:
        remaining[0] -= amount
        if remaining[0] < 0:
            raise _BudgetExhaustedError


@contextmanager
def limit_work(budget: float) -> Iterator[None]:
    """Raise ConvergenceError from the ``with`` block once its recorded work exceeds ``budget``."""
    token = _remaining_budget.set([budget])
    try:
        yield
    except _BudgetExhaustedError:
        raise ConvergenceError(
            f"The search exceeded its limit of work, {budget:g} estimated CPU seconds. solve_wave "
            "may converge with a larger effort, such as effort=20, or with a nearby wave as guess."
        ) from None
    finally:
        _remaining_budget.reset(token)
