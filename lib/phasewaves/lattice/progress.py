"""The progress bar of a simulation."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

lazy from tqdm import tqdm

DEFAULT_BAR_DELAY = 1.0  # seconds; by default a shorter run shows no bar
BAR_FORMAT = "{l_bar}{bar}| t = {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"

type TimeReporter = Callable[[float], object]
"""Called with the time that an integration has reached."""


@contextmanager
def show_progress(end_time: float, progress: bool | None) -> Iterator[TimeReporter | None]:
    """Yield the function that moves a bar from t = 0 to ``end_time``, or None if there is no bar.

    With ``progress=None`` the bar is shown only on a terminal, after ``DEFAULT_BAR_DELAY``.
    """
    delay = 0.0
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
        delay = DEFAULT_BAR_DELAY
    if not progress or end_time == 0:
        yield None
        return
    with tqdm(total=end_time, bar_format=BAR_FORMAT, delay=delay, miniters=0) as bar:

        def report_time(t: float) -> None:
            bar.n = min(t, end_time)  # t decreases if a run restarts with fixed steps
            bar.update(0)

        yield report_time
        report_time(end_time)
