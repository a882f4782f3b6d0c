import os
import subprocess
import sys
import time
from functools import partial

import pytest

from geo_rail import processes
from geo_rail.processes import helpers_for, share


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(processes, "CORES", 2)
    monkeypatch.setattr("geo_rail.parallel.CORES", 2)


def square(home, sign, mishap, number):
    """At home it waits for a helper to have had a turn, so that both take part."""
    if os.getpid() != home:
        sign.touch()
        print("as a library might")
        if mishap == "dies":
            os._exit(1)
        if mishap == "raises":
            raise MemoryError
    for _ in range(6000):
        if sign.exists():
            break
        time.sleep(0.01)
    return number**2, os.getpid() == home


@pytest.mark.parametrize("mishap", ["", "dies", "raises"])
def test_every_item_is_answered_in_order_whatever_befalls_the_helper(tmp_path, mishap):
    work = partial(square, os.getpid(), tmp_path / "sign", mishap)
    with helpers_for("math", True) as helpers:
        squares, at_home = zip(*share(work, range(6), helpers, "Squaring"), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25)
    assert (tmp_path / "sign").exists() and all(at_home) == bool(mishap)
    assert [helper.poll() is None for helper in helpers] == [False]


def test_an_error_is_raised_as_it_would_be_without_helpers():
    with helpers_for("math", True) as helpers, pytest.raises(ValueError, match="'x'"):
        share(int, ["1", "x", "3"], helpers, "Reading")


def test_work_goes_on_when_no_helper_can_start(monkeypatch):
    with helpers_for("no_such_module", True) as helpers:
        assert share(abs, [-1, -2], helpers, "") == [1, 2]
    for program in ("C:/Program Files/ArcGIS/Pro/bin/ArcGISPro.exe", "/nowhere/python", None):
        monkeypatch.setattr(sys, "executable", program)
        with helpers_for("math", True) as helpers:
            assert helpers == [] and share(abs, [-1, -2], helpers, "") == [1, 2]


def test_a_helper_ends_when_its_caller_is_gone():
    with helpers_for("math", True) as (helper,):
        helper.stdin.close()
        assert helper.wait(60) is not None


def test_neither_the_callers_script_nor_a_file_in_its_folder_is_run(tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "queue.py").write_text("open('../runs', 'a').write('queue')")
    (tmp_path / "script.py").write_text(
        "from geo_rail import processes\n"
        "open('../runs', 'a').write('script')\n"
        "processes.CORES = 2\n"
        "with processes.helpers_for('math', True) as (helper,):\n"
        "    processes._ask(helper, processes.pickle.dumps(abs))\n"
        "    print(processes._ask(helper, -3))\n"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], cwd=tmp_path / "work", capture_output=True
    )
    assert (done.stdout.strip(), done.stderr) == (b"3", b"")
    assert (tmp_path / "runs").read_text() == "script"
