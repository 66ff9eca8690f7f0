"""What a result shows, in plain sentences from stated rules. docs/findings.md lists the rules."""

from neuroviz.core.rule import Context, Finding, Observed, Rule, Wording
from neuroviz.findings.judging import findings_of
from neuroviz.findings.references import Reference, reference_for
from neuroviz.findings.summary import summary_of

__all__ = [
    "Context",
    "Finding",
    "Observed",
    "Reference",
    "Rule",
    "Wording",
    "findings_of",
    "reference_for",
    "summary_of",
]
