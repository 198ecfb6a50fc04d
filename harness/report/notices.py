"""What a reader must know beside the verdict. Each notice has a code that scripts can rely on."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from harness.evidence import End
from harness.report.reading import Evidence
from harness.report.verdict import describe_failures
from harness.report.wording import EMULATED_NOTICE, count, listing, percent
from harness.stats.agreement import Agreement

_INCIDENTS = {
    "false-alarm": ("false alarm", "an alarm that nobody triggered"),
    "reboot": ("restart", "a unit that restarts in a trial has failed it"),
    "hung": ("hang", "a unit that does not answer in a trial has failed it"),
}


@dataclass(frozen=True)
class Notice:
    code: str
    message: str


def notices(evidence: Evidence) -> tuple[Notice, ...]:
    found = [Notice("emulated", EMULATED_NOTICE)] if evidence.header.emulated else []
    for source in (_ending, _agreement, _voids, _incidents):
        found += source(evidence)
    return tuple(found)


def _ending(evidence: Evidence) -> Iterator[Notice]:
    ending = evidence.ending
    if ending is None:
        how = "is still running, or was killed"
    elif ending.reason is End.INTERRUPTED:
        how = "was interrupted"
    elif ending.reason is End.BENCH_FAULT:
        how = f"was stopped by a fault of the bench: {ending.detail}"
    else:
        return
    unchecked = "" if evidence.link_checks["after"] else " The links were not checked afterwards."
    yield Notice("unfinished", f"The campaign {how}.{unchecked}")


def _agreement(evidence: Evidence) -> Iterator[Notice]:
    if why := evidence.header.plan.no_prediction:
        yield Notice("no-prediction", f"No prediction was made: {why}. The verdict needs none.")
    if worse := [pair for pair in evidence.pairs if pair.model_check is Agreement.WORSE]:
        worst = max(worse, key=lambda pair: (pair.rate or 0) - (pair.predicted or 0))
        yield Notice(
            "worse-than-predicted",
            f"{count(len(worse), 'pair')} did worse than the model. {describe_failures(worst)},"
            f" where {percent(worst.predicted)} was predicted.",
        )


def _voids(evidence: Evidence) -> Iterator[Notice]:
    if voids := Counter(evidence.void_reasons):
        [(commonest, _)] = voids.most_common(1)
        yield Notice(
            "void-trials",
            f"{count(voids.total(), 'void trial')}{', mostly' if len(voids) > 1 else ''} because"
            f" {commonest}. A receiver left unresolved by one counts against acceptance.",
        )


def _incidents(evidence: Evidence) -> Iterator[Notice]:
    for code, (noun, meaning) in _INCIDENTS.items():
        by_unit: Counter[str] = Counter()
        for kind, unit, _, times in evidence.incidents:
            if kind == code:
                by_unit[unit] += times
        if by_unit:
            units = listing(list(by_unit))
            yield Notice(code, f"{count(by_unit.total(), noun)} at {units}: {meaning}.")
