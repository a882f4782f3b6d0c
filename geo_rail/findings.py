"""Things a user should look at, which do not stop a run."""

import logging
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("geo_rail")
"""For progress, and the warnings of a function that returns no findings."""
SEVERITIES = ("error", "warning", "info")


class Finding(NamedTuple):
    check: str
    severity: str
    subject: str
    message: str


def joined_notices(*notices: str | None) -> str:
    """Put the notices that outputs must carry into one line, each once."""
    line = ""
    for notice in notices:
        line = f"{line} {notice}".strip() if notice and notice not in line else line
    return line


def no_effect(option: str, reason: str, when: object = True) -> list[Finding]:
    finding = Finding("unused_option", "warning", option, f"{option} had no effect: {reason}.")
    return [finding] if when else []


def notebook_html(title: str, table: "pd.DataFrame", findings: "pd.DataFrame") -> str:
    """Show a result in a notebook: a table, and the findings that matter."""
    shown = findings[findings["severity"] != "info"]["message"]
    items = "".join(f"<li>{escape(message)}</li>" for message in shown[:12])
    items += f"<li>and {len(shown) - 12} more in <code>findings</code></li>" * (len(shown) > 12)
    html = table.to_html(index=False, max_rows=20, float_format="{:,.2f}".format)
    return f"<p><b>{escape(title)}</b></p>{html}<ul>{items}</ul>"


def findings_frame(findings: Iterable[Finding]) -> "pd.DataFrame":
    """Tabulate findings, worst first, in an order that does not depend on the input's."""
    import pandas as pd

    ordered = sorted(set(findings), key=lambda f: (SEVERITIES.index(f.severity), f))
    return pd.DataFrame(ordered, columns=list(Finding._fields), dtype="str")
