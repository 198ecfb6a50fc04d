"""The report as one self-contained page: no script, and nothing fetched."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness.evidence import Verdict
from harness.report import wording
from harness.report.drawing import draw
from harness.report.findings import Findings
from harness.report.reading import PairFinding
from harness.stats.agreement import FALSE_ALARM_RISK

GENERATOR_MARK = '<meta name="generator" content="alarmrig'


def render_html(findings: Findings) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": wording.percent,
        "setting": wording.setting,
        "counted": wording.count,
        "utc": lambda text: f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M:%S} UTC",
    }
    header = findings.evidence.header
    site = header.plan.site
    by_origin: defaultdict[str, list[PairFinding]] = defaultdict(list)
    for pair in findings.pairs:
        by_origin[pair.origin].append(pair)
    return environment.get_template("report.html").render(
        findings=findings,
        evidence=findings.evidence,
        header=header,
        plan=header.plan,
        site=site,
        criteria=site.criteria,
        by_origin=by_origin,
        drawing=draw(site),
        failing={pair.receiver for pair in findings.pairs if pair.verdict is Verdict.REJECT},
        axis_end=_axis_end(findings.pairs, site.criteria.max_failure_probability),
        readings={
            phase: {(reading.sender, reading.receiver): reading for reading in readings}
            for phase, readings in findings.evidence.link_checks.items()
        },
        failed_ways={(each.sender, each.receiver) for _, each in findings.evidence.failed_links},
        words=wording.VERDICT_WORDS,
        emulated_notice=wording.EMULATED_NOTICE,
        false_alarm_risk=FALSE_ALARM_RISK,
    )


def _axis_end(pairs: Sequence[PairFinding], limit: float) -> float:
    """A round multiple of the limit that takes in every rate. Wide bounds may run off the end."""
    highest = max(max(p.rate or 0, p.predicted or 0, p.published or 0) for p in pairs)
    ends = (limit * factor for factor in (1.5, 2, 3, 5, 10, 20, 50, 100))
    return min(1.0, next((end for end in ends if end >= 1.1 * highest), 1.0))
