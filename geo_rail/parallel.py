"""Using a second core. GDAL, GEOS and numpy release the interpreter lock while they work."""

import gc
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
CORES = min(os.cpu_count() or 1, 4)


def in_threads(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Apply a function to each item, keeping their order."""
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(function, items))


def in_background(function: Callable[..., T], *arguments: Any) -> Future[T]:
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(function, *arguments)
    finally:
        pool.shutdown(wait=False)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold off cycle collection, which would walk every geometry again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
