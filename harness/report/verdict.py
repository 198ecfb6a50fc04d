"""The site's verdict, with its reason in plain words. In doubt, it is inconclusive."""

from typing import NamedTuple

import numpy as np

from harness.evidence import LinkReading, Verdict
from harness.report.reading import Evidence, PairFinding
from harness.report.wording import count, listing, percent, roughly, setting
from harness.stats.agreement import Agreement
from harness.stats.rule import Rule, Tally


class Decision(NamedTuple):
    verdict: Verdict
    reason: str


def decide(evidence: Evidence) -> Decision:
    criteria = evidence.header.plan.site.criteria
    limit = criteria.max_failure_probability
    if failed := evidence.failed_links:
        phase, reading = failed[0]
        others = f" ({count(len(failed), 'reading')} failed in all)" if len(failed) > 1 else ""
        return _inconclusive(
            f"The link check {phase} the trials failed, so the bench was not making this site's"
            f" layout: {_describe_reading(reading)}{others}. {_link_remedy(reading)}"
        )
    if rejected := [pair for pair in evidence.pairs if pair.verdict is Verdict.REJECT]:
        worst = max(rejected, key=lambda pair: pair.lower_bound)
        others = f" In all, {len(rejected)} pairs are over it." if len(rejected) > 1 else ""
        return Decision(
            Verdict.REJECT,
            f"{describe_failures(worst)}. With {setting(criteria.confidence)} confidence its"
            f" failure rate is at least {percent(worst.lower_bound, limit)}, which is over the"
            f" limit of {setting(limit)}.{others}",
        )
    worse = [pair for pair in evidence.pairs if pair.model_check is Agreement.WORSE]
    if worse and criteria.require_agreement:
        return Decision(
            Verdict.REJECT,
            f"The criteria require agreement with the model. {describe_failures(worse[0])},"
            f" where {percent(worse[0].predicted)} was predicted.",
        )
    if evidence.untested_origins or any(p.verdict is not Verdict.ACCEPT for p in evidence.pairs):
        return _inconclusive(_why_undecided(evidence))
    if not all(evidence.link_checks.values()):
        return _inconclusive(
            "Every pair is under the limit, but the links were not checked after the trials."
        )
    worst = max(evidence.pairs, key=lambda pair: (pair.rate, pair.upper_bound))
    return Decision(
        Verdict.ACCEPT,
        f"From every origin, every receiver is shown to fail in under {setting(limit)} of alarms,"
        f" with {setting(criteria.confidence)} confidence. "
        + (
            f"The weakest pair: {describe_failures(worst, capital=False)}."
            if worst.failures
            else "No alarm was missed or late."
        ),
    )


def describe_failures(pair: PairFinding, capital: bool = True) -> str:
    how = "missed" if not pair.late else "missed or was late for"
    return (
        f"{'U' if capital else 'u'}nit '{pair.receiver}' {how} {pair.failures:,} of"
        f" {count(pair.trials, 'alarm')} from '{pair.origin}' ({percent(pair.rate)})"
    )


def _inconclusive(reason: str) -> Decision:
    return Decision(Verdict.INCONCLUSIVE, reason)


def _describe_reading(reading: LinkReading) -> str:
    wanted = {0.0: "none", 1.0: "all"}.get(reading.expected, f"about {percent(reading.expected)}")
    return (
        f"'{reading.receiver}' heard {reading.heard} of {count(reading.probes, 'probe')} from"
        f" '{reading.sender}', and should hear {wanted}"
    )


def _link_remedy(reading: LinkReading) -> str:
    if reading.expected == 0:
        return "Check the rig's paths against the cables, the shielding, and margin_db."
    return "Check the rig's paths against the cables, and their fixed_loss_db."


def _why_undecided(evidence: Evidence) -> str:
    if not evidence.trials:
        return "There is no valid trial."
    plan = evidence.header.plan
    reasons = []
    if untested := evidence.untested_origins:
        reasons.append(f"Acceptance needs every origin, and {listing(untested)} had no trial.")
    undecided = [p for p in evidence.pairs if p.trials and p.verdict is Verdict.INCONCLUSIVE]
    if not undecided:
        return reasons[0]
    if plan.fixed_trials and any(pair.trials < plan.fixed_trials for pair in undecided):
        left = plan.fixed_trials * len(plan.origins) - evidence.trials
        reasons.append(f"A fixed plan is judged once it is complete: {count(left, 'trial')} to go.")
    else:
        worst = max(undecided, key=lambda pair: (pair.rate, pair.upper_bound))
        reasons.append(
            f"For {count(len(undecided), 'pair')}, the trials do not show on which side of the"
            f" limit of {setting(plan.site.criteria.max_failure_probability)} the failure rate"
            f" lies. {describe_failures(worst)}. {_trials_needed(evidence)}"
        )
    return " ".join(reasons)


def _trials_needed(evidence: Evidence) -> str:
    plan = evidence.header.plan
    rule = Rule(plan.site.criteria, plan.pairs, plan.fixed_trials)
    by_origin = (len(plan.site.alarm_names), -1)
    to_accept, to_reject = (
        trials.reshape(by_origin) for trials in rule.further_trials(Tally.of(evidence.counts))
    )
    tested = np.array([name not in evidence.untested_origins for name in plan.site.alarm_names])
    for_each, in_all = to_accept[tested].max(axis=1), to_accept[tested].max(axis=1).sum()
    if plan.fixed_trials:
        more = min(for_each.max(), to_reject[tested].min())
        advice = "a plan of about {:,} trials for each origin would decide"
        more += plan.fixed_trials
    else:
        more = min(in_all, to_reject[tested].min() * np.count_nonzero(for_each))
        advice = "about {:,} more trials would decide"
    if np.isinf(more):
        return "The rate is so near the limit that no practical number of trials would decide."
    return f"At the rates seen, {advice.format(roughly(more))}."
