"""Findings, predictions and the catalogue, for a terminal."""

from collections.abc import Sequence
from itertools import groupby

from rich.text import Text

from harness.cli.style import VERDICT_STYLES, Terminal, table
from harness.evidence import Verdict
from harness.predict.catalog import CatalogEntry
from harness.predict.prediction import Prediction
from harness.predict.published import H, S
from harness.report.findings import Findings
from harness.report.reading import PairFinding
from harness.report.wording import VERDICT_WORDS, count, percent, setting


def show_findings(findings: Findings) -> None:
    terminal = Terminal()
    plan = findings.evidence.header.plan
    limit = plan.site.criteria.max_failure_probability
    terminal.print(plan.site.name, style="bold")
    terminal.print(
        f"{count(findings.trials, 'valid trial')}, {findings.void_trials:,} void; seed {plan.seed}."
    )
    if findings.trials:
        rows = table("Origin", "Worst receiver", ">Failed", ">Rate", ">Bounds", ">Model", "Verdict")
        for _, pairs in groupby(findings.pairs, key=lambda pair: pair.origin):
            pair = max(pairs, key=_concern)
            rows.add_row(
                pair.origin,
                pair.receiver if pair.failures or pair.unresolved else "-",
                f"{pair.failures}/{pair.trials}",
                percent(pair.rate),
                bounds_text(pair.lower_bound, pair.upper_bound, limit),
                percent(pair.predicted),
                Text(VERDICT_WORDS[pair.verdict], VERDICT_STYLES[pair.verdict]),
            )
        terminal.print("", rows, "", sep="\n")
        terminal.print(
            f"Against the model: {findings.model_check or 'not compared'}."
            f" Against published values: {findings.published_check or 'not compared'}."
        )
    for notice in findings.warnings:
        terminal.print(f"! {notice.message}", style="yellow")
    word = VERDICT_WORDS[findings.verdict].upper() + " (emulated)" * findings.emulated
    headline = Text.assemble((word, f"bold {VERDICT_STYLES[findings.verdict]}"), ": ")
    terminal.print()
    terminal.print(headline + findings.reason)
    terminal.print()


def bounds_text(lower: float, upper: float, limit: float | None = None) -> str:
    return f"{percent(lower, limit).removesuffix(' %')}-{percent(upper, limit)}"


def _concern(pair: PairFinding) -> tuple[bool, bool, float, float]:
    rejected, undecided = pair.verdict is Verdict.REJECT, pair.verdict is Verdict.INCONCLUSIVE
    return rejected, undecided, pair.rate or 0.0, pair.upper_bound


def show_prediction(prediction: Prediction) -> None:
    terminal = Terminal()
    criteria = prediction.site.criteria
    rows = table("Origin", "Receiver", ">Missed", ">Missed or late", ">Published", "")
    at_risk = [pair for pair in prediction.pairs if pair.failure_probability or pair.published]
    for pair in at_risk:
        rows.add_row(
            pair.origin,
            pair.receiver,
            f"{pair.miss_probability:.6f}",
            f"{pair.failure_probability:.6f}",
            _figure(pair.published),
            Text("over the limit" if prediction.fails(pair) else "", VERDICT_STYLES["reject"]),
        )
    terminal.print(prediction.site.name, style="bold")
    terminal.print(
        f"Exact probabilities for the reference protocol, within {criteria.deadline_s:g} s."
    )
    if at_risk:
        terminal.print("", rows, "", sep="\n")
    if safe := len(prediction.pairs) - len(at_risk):
        terminal.print(f"Pairs that never fail{' (not listed)' * bool(at_risk)}: {safe}.")
    worst, verdict = prediction.worst, Verdict(prediction.verdict)
    terminal.print(
        Text.assemble(
            (f"Predicted to be {VERDICT_WORDS[verdict]}", VERDICT_STYLES[verdict]),
            f": the worst pair fails in {percent(worst.failure_probability)} of alarms, and the"
            f" limit is {setting(criteria.max_failure_probability)}.",
        )
    )


def show_catalog(entries: Sequence[CatalogEntry]) -> None:
    rows = table("NAME", "Equation", ">Published", "Advice", ">Model", ">Worst", "Verdict")
    for entry in entries:
        rows.add_row(
            entry.name,
            (entry.equation or "").replace(" ", ""),
            _figure(entry.published),
            entry.advice or "-",
            _figure(entry.predicted),
            _figure(entry.worst),
            Text(entry.verdict, VERDICT_STYLES[entry.verdict]),
        )
    rows.padding = (0, 1, 0, 0)
    terminal = Terminal()
    terminal.print(rows)
    terminal.print(
        "\nUse a layout as the site catalog:NAME. In 1-2-1+23, layers of 1, 2 and 1 units each hear"
        " the next, and units 2 and 3 hear each other."
        "\nPublished, Model: the probability that the last unit misses an alarm from unit 1, by the"
        f" published analysis (s = {S}, h = {H}) and by the reference protocol."
        "\nWorst, Verdict: the reference protocol, over every origin and receiver."
    )


def _figure(probability: float | None) -> str:
    return "-" if probability is None else f"{probability:.4f}"
