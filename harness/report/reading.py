"""Reads a record's evidence, and applies the statistics to each pair."""

from dataclasses import dataclass, replace
from pathlib import Path

from harness.evidence import End, LinkReading, PairCounts, Phase, Verdict
from harness.record.header import Header, Plan
from harness.record.reader import Ending, RecordReader
from harness.stats.agreement import Agreement, compare
from harness.stats.rule import Rule, Tally


@dataclass(frozen=True)
class PairFinding:
    origin: str
    receiver: str
    trials: int
    failures: int
    late: int
    unresolved: int
    received_in_void: int
    lower_bound: float
    upper_bound: float
    predicted: float | None
    published: float | None
    verdict: Verdict
    model_check: Agreement | None
    model_gap: float | None
    published_check: Agreement | None
    published_gap: float | None

    @property
    def rate(self) -> float | None:
        return self.failures / self.trials if self.trials else None


@dataclass(frozen=True)
class Evidence:
    header: Header
    ending: Ending | None
    trials: int
    void_reasons: dict[str, int]
    incidents: list[tuple[str, str, str, int]]  # kind, device, detail, how many
    link_checks: dict[Phase, list[LinkReading]]
    counts: list[PairCounts]
    pairs: tuple[PairFinding, ...]

    @property
    def finished(self) -> bool:
        return self.ending is not None and self.ending.reason is End.FINISHED

    @property
    def failed_links(self) -> list[tuple[Phase, LinkReading]]:
        return [
            (phase, reading)
            for phase, readings in self.link_checks.items()
            for reading in readings
            if not reading.passed
        ]

    @property
    def untested_origins(self) -> list[str]:
        return list(dict.fromkeys(pair.origin for pair in self.pairs if not pair.trials))


def read_evidence(path: str | Path) -> Evidence:
    with RecordReader(path) as record:
        counts = record.pair_counts()
        return Evidence(
            header=record.header,
            ending=record.ending(),
            trials=record.valid_trials(),
            void_reasons=record.void_reasons(),
            incidents=record.incident_counts(),
            link_checks={phase: record.link_readings(phase) for phase in ("before", "after")},
            counts=counts,
            pairs=judge_pairs(record.header.plan, counts),
        )


def judge_pairs(plan: Plan, counts: list[PairCounts]) -> tuple[PairFinding, ...]:
    criteria = plan.site.criteria
    rule, tally = Rule(criteria, plan.pairs, plan.fixed_trials), Tally.of(counts)
    lowers, uppers = rule.bounds(tally)
    models = compare(tally, [pair.predicted for pair in plan.pairs], criteria.model_tolerance)
    # The published values know no deadline, so only misses are held against them.
    misses = Tally.of([replace(c, failures=c.failures - c.late) for c in counts])
    publications = compare(misses, [p.published for p in plan.pairs], criteria.model_tolerance)
    return tuple(
        PairFinding(
            origin=pair.origin,
            receiver=pair.receiver,
            **vars(counted),
            lower_bound=float(lower),
            upper_bound=float(upper),
            predicted=pair.predicted,
            published=pair.published,
            verdict=verdict,
            model_check=model.agreement if model else None,
            model_gap=model.possible_gap if model else None,
            published_check=published.agreement if published else None,
            published_gap=published.possible_gap if published else None,
        )
        for pair, counted, lower, upper, verdict, model, published in zip(
            plan.pairs,
            counts,
            lowers,
            uppers,
            rule.verdicts(tally),
            models,
            publications,
            strict=True,
        )
    )
