"""What a check of a result found."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from clearbid.market.model import Model

Verdict = Literal["confirmed", "contradicted", "inconclusive"]

_LISTED_PROBLEMS = 20


class Report(Model):
    """The outcome of `clearbid audit` or `clearbid verify`. The sentences are for people, and may be reworded."""

    schema_version: Literal[1] = 1
    verdict: Verdict
    problems: list[str] = Field(description="What is shown to be wrong. Any entry makes the verdict contradicted.")
    proven: list[str]
    unproven: list[str] = Field(description="What this check could not establish, whatever the verdict.")


@dataclass
class Findings:
    """A report in the making."""

    problems: list[str] = field(default_factory=list)
    proven: list[str] = field(default_factory=list)
    unproven: list[str] = field(default_factory=list)
    conclusive: bool = True

    def doubt(self, sentence: str) -> None:
        """Notes something unproven that keeps the result from being confirmed."""
        self.unproven.append(sentence)
        self.conclusive = False

    def report(self) -> Report:
        verdict: Verdict = "contradicted" if self.problems else "confirmed" if self.conclusive else "inconclusive"
        unlisted = len(self.problems) - _LISTED_PROBLEMS
        problems = self.problems[:_LISTED_PROBLEMS] + ([f"And {unlisted:,} more."] if unlisted > 0 else [])
        return Report(verdict=verdict, problems=problems, proven=self.proven, unproven=self.unproven)
