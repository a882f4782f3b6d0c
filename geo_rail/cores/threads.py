"""Work in threads. It helps with GDAL, GEOS and numpy, which release the interpreter lock."""

import gc
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
CORES = min(os.cpu_count() or 1, 4)
"""Beyond four, threads mostly wait for the lock and each still takes memory."""


def in_threads(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Apply a function to each item, keeping their order."""
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(function, items))


def in_background(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """Start a function in a thread. The future's `result()` waits for it, and raises its error."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(function, *arguments)
    finally:
        pool.shutdown(wait=False)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold off Python's cycle collection, which would walk every geometry again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
