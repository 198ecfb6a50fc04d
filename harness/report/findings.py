"""Everything that a record says, judged: the source of every report."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from harness.evidence import Verdict
from harness.report.notices import Notice, notices
from harness.report.reading import Evidence, PairFinding, read_evidence
from harness.report.verdict import decide
from harness.stats.agreement import Agreement, overall


@dataclass(frozen=True)
class Findings:
    verdict: Verdict
    reason: str
    emulated: bool
    complete: bool
    trials: int
    void_trials: int
    model_check: Agreement | None
    published_check: Agreement | None
    warnings: tuple[Notice, ...]
    pairs: tuple[PairFinding, ...]
    evidence: Evidence  # internal: for the report writers

    def __repr__(self) -> str:
        return f"<Findings {self.verdict}{' (emulated)' * self.emulated}: {self.reason}>"

    def as_json(self) -> dict[str, Any]:
        plan = self.evidence.header.plan
        return {
            "format": 1,
            "site": plan.site.name,
            "verdict": self.verdict,
            "reason": self.reason,
            "emulated": self.emulated,
            "complete": self.complete,
            "seed": plan.seed,
            "fixed_trials": plan.fixed_trials,
            "criteria": plan.site.criteria.model_dump(),
            "trials": self.trials,
            "void_trials": self.void_trials,
            "model_check": self.model_check,
            "published_check": self.published_check,
            "warnings": [asdict(notice) for notice in self.warnings],
            "pairs": [asdict(pair) for pair in self.pairs],
        }


def read_findings(record: str | Path) -> Findings:
    """Judge a record as it stands, whether or not its campaign has ended."""
    evidence = read_evidence(record)
    verdict, reason = decide(evidence)
    return Findings(
        verdict=verdict,
        reason=reason,
        emulated=evidence.header.emulated,
        complete=evidence.finished,
        trials=evidence.trials,
        void_trials=sum(evidence.void_reasons.values()),
        model_check=overall(pair.model_check for pair in evidence.pairs),
        published_check=overall(pair.published_check for pair in evidence.pairs),
        warnings=notices(evidence),
        pairs=evidence.pairs,
        evidence=evidence,
    )
