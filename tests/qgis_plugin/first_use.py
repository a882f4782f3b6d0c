"""Run by QGIS's own Python: a colleague's first use, with nothing but the plugin's zip."""

import os
import sys
from pathlib import Path

from headless import cancelling, error_of, finish, run, seen

inputs = {"TOTALS": "totals.csv", "RAIL": "rail.gpkg", "COUNTIES": "counties.gpkg"}
seen["before"] = error_of("allocate", OUTPUT="a.gpkg", **inputs)
seen["too_old"] = error_of("set_up", PYTHON=str(Path("old_python").resolve()))

os.environ["PIP_NO_INDEX"] = "1"
seen["offline"] = error_of("set_up")
os.environ["PIP_FIND_LINKS"] = sys.argv[1]
seen["cancelled"] = run("set_up", cancelling(at_percent=30))["OUTPUT"]
seen["after_cancelling"] = error_of("allocate", OUTPUT="a.gpkg", **inputs)

seen["folder"] = run("set_up")["OUTPUT"]
del os.environ["PIP_FIND_LINKS"]
seen["again"] = error_of("set_up")
run("allocate", OUTPUT="a.gpkg", **inputs)
seen["page"] = run("report", RESULT="a.gpkg", OUTPUT="appendix")["PAGE"]
finish()
