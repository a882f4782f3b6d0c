"""Things a user should look at, which do not stop a run."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("geo_rail")
"""For progress, and the warnings of a function that returns no findings."""

SEVERITIES = ("error", "warning", "info")
COLUMNS = {
    "check": "str",
    "severity": "str",
    "subject": "str",
    "message": "str",
    "advice": "str",
    "amount": "float",
    "unit": "str",
    "count": "int32",
}
_SHOWN_IN_A_NOTEBOOK = 12


@dataclass(frozen=True)
class Finding:
    """One thing to look at.

    What was found is kept apart from what to do about it, because the appendix gives the public
    only the first.
    """

    check: str
    severity: str
    subject: str
    fact: str
    advice: str = ""
    """For the analyst. Only this may name a flag, a command or a setting."""
    amount: float | None = None
    """The tons or miles concerned, unrounded."""
    unit: str = ""
    count: int = 0
    """How many counties, links, yards or rows are concerned."""

    @property
    def message(self) -> str:
        return f"{self.fact} {self.advice}".strip()


def joined_notices(*notices: str | None) -> str:
    """Put the notices that outputs must carry into one line, each once."""
    line = ""
    for notice in notices:
        if notice and notice not in line:
            line = f"{line} {notice}".strip()
    return line


def no_effect(option: str, reason: str) -> Finding:
    """Return the warning for an option that was given and changed nothing."""
    advice = f"{option} had no effect: {reason}."
    return Finding("unused_option", "warning", option, "", advice)


def findings_frame(findings: Iterable[Finding]) -> "pd.DataFrame":
    """Tabulate findings, each once and worst first, in an order that is always the same."""
    import pandas as pd

    def worst_first(finding: Finding) -> tuple[int, str, str, str, float]:
        rank = SEVERITIES.index(finding.severity)
        return rank, finding.check, finding.subject, finding.message, finding.amount or 0.0

    ordered = sorted(set(findings), key=worst_first)
    rows = [[getattr(finding, column) for column in COLUMNS] for finding in ordered]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def findings_in(frame: "pd.DataFrame") -> list[Finding]:
    """Turn the rows of `findings_frame` back into findings."""
    findings = []
    for row in frame.to_dict("records"):
        finding = Finding(
            row["check"],
            row["severity"],
            row["subject"],
            fact=row["message"].removesuffix(row["advice"]).strip(),
            advice=row["advice"],
            amount=None if math.isnan(row["amount"]) else row["amount"],
            unit=row["unit"],
            count=row["count"],
        )
        findings.append(finding)
    return findings


def notebook_html(title: str, table: "pd.DataFrame", findings: "pd.DataFrame") -> str:
    """Show a result in a notebook: a table, and the findings that matter."""
    messages = findings[findings["severity"] != "info"]["message"]
    items = [f"<li>{escape(message)}</li>" for message in messages[:_SHOWN_IN_A_NOTEBOOK]]
    if len(messages) > len(items):
        items.append(f"<li>and {len(messages) - len(items)} more in <code>findings</code></li>")
    html = table.to_html(index=False, max_rows=20, float_format="{:,.2f}".format)
    return f"<p><b>{escape(title)}</b></p>{html}<ul>{''.join(items)}</ul>"
