"""What the first release offered. released.json is its `surface()`: add to it, never change it."""

import json
from pathlib import Path

import pytest
from surface import surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
TODAY = surface()


@pytest.mark.parametrize("name", RELEASED)
def test_nothing_is_lost_and_nothing_new_is_required(name):
    old, new = RELEASED[name], TODAY[name]
    assert [
        line for line in old if line not in new and line.replace(" required", "") not in new
    ] == []
    added = [line for line in new if line not in old]
    if name.endswith("()"):
        positional = [line for line in old if "POSITIONAL" in line]
        assert new[: len(positional)] == positional
        assert all(" = " in line for line in added)
    else:
        assert not any(" required" in line for line in added)
