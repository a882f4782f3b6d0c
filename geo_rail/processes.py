"""Drawing on every core. matplotlib holds the interpreter lock, so threads cannot do it.

`multiprocessing` would run the caller's script again in each process, so the helpers are plain
subprocesses that answer through a pipe. They end when the pipe closes, however the caller ended.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeAlias

from geo_rail.findings import log
from geo_rail.parallel import CORES, in_background, in_threads

Helper: TypeAlias = "subprocess.Popen[bytes]"


@contextmanager
def helpers_for(module: str, wanted: bool) -> Iterator[list[Helper]]:
    """Start a process for each spare core. It imports `module` while the caller gets ready."""
    helpers: list[Helper] = []
    # Inside QGIS or ArcGIS, the executable is the GIS itself.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    command = [sys.executable, "-P", "-m", __name__, module]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    try:
        with suppress(OSError):
            for _ in range(CORES - 1 if wanted and is_python else 0):
                helpers.append(subprocess.Popen(command, env=environment, **pipes))
        yield helpers
    finally:
        for helper in helpers:
            with suppress(OSError), helper:
                helper.kill()


def share(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    helpers: list[Helper],
    doing: str,
    *,
    threads: bool = False,
) -> list[Any]:
    """Apply a function to each item, in this process and in each helper once it is ready.

    Whatever a helper fails at is done again here, where any error is raised as usual. A
    function that is safe in `threads` uses them if there are no helpers.
    """
    free: SimpleQueue[Callable[[Any], Any]] = SimpleQueue()
    for _ in range(CORES if threads and not helpers else 1):
        free.put(function)
    packed = pickle.dumps(function) if helpers else b""

    def enlist(helper: Helper) -> None:
        _ask(helper, packed)
        free.put(partial(_ask, helper))

    def run(at: int) -> Any:
        worker = free.get()
        log.info("%s %d of %d", doing, at + 1, len(items))
        if worker is function:
            try:
                return function(items[at])
            finally:
                free.put(function)
        try:
            answer = worker(items[at])
        except Exception:
            return run(at)
        free.put(worker)
        return answer

    for helper in helpers:
        in_background(enlist, helper)
    return in_threads(run, range(len(items)))


def _ask(helper: Helper, message: object) -> Any:
    assert helper.stdin and helper.stdout
    pickle.dump(message, helper.stdin)
    helper.stdin.flush()
    return pickle.load(helper.stdout)


def _serve(module: str) -> None:
    """Take a function, and then answer each item with its value."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # or a library that prints would garble the answers
    __import__(module)
    function, answer = pickle.loads(pickle.load(sys.stdin.buffer)), None
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        answer = function(pickle.load(sys.stdin.buffer))


if __name__ == "__main__":
    _serve(sys.argv[1])
