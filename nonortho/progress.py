"""A progress bar for slow loops: only after a delay, only for a person, and only if tqdm is there."""

from __future__ import annotations

import importlib.util
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

Item = TypeVar("Item")

DELAY_SECONDS = 2.0


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and show a bar once the loop has run for a while."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    deadline, bar = time.monotonic() + DELAY_SECONDS, None
    try:
        for done, item in enumerate(items, 1):
            yield item
            if bar is not None:
                bar.update()
            elif time.monotonic() >= deadline and done != total:
                bar, deadline = _open_bar(description, done, total), float("inf")
    finally:
        if bar is not None:
            bar.close()


def dask_progress(description: str) -> AbstractContextManager[Any]:
    """The same bar over the tasks of Dask's local schedulers. A cluster reports to its own dashboard."""
    if not _watched() or importlib.util.find_spec("tqdm") is None:
        return nullcontext()
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    callback: AbstractContextManager[Any] = TqdmCallback(
        tqdm_class=tqdm, desc=description, delay=DELAY_SECONDS, leave=False
    )
    return callback


def _open_bar(description: str, done: int, total: int | None) -> Any:
    if not _watched():
        return None
    try:
        from tqdm import tqdm
    except ImportError:
        return None
    return tqdm(desc=description, initial=done, total=total, leave=False)


def _watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):
        # Standard error may be absent, closed, or replaced by a logger.
        return False
