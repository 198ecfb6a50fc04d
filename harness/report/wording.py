"""How figures and names are written, the same on a page and in a terminal."""

from collections.abc import Sequence
from math import floor, log10

from harness.evidence import Verdict

VERDICT_WORDS = {
    Verdict.ACCEPT: "accepted",
    Verdict.REJECT: "rejected",
    Verdict.INCONCLUSIVE: "inconclusive",
}
EMULATED_NOTICE = "Emulated evidence: these trials say nothing about real hardware."


def percent(share: float | None, beside: float | None = None) -> str:
    """Two decimals, or as many as it takes to tell the figure from zero and from `beside`."""
    if share is None:
        return "-"
    if share in (0, 1):
        return f"{100 * share:.0f} %"
    for decimals in range(2, 8):
        text = f"{100 * share:.{decimals}f}"
        if float(text) and (beside is None or text != f"{100 * beside:.{decimals}f}"):
            return f"{text} %"
    return f"{100 * share:.3g} %"


def setting(share: float) -> str:
    """A share that the user chose, as they would write it."""
    return f"{100 * share:.10g} %"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def roughly(number: float) -> int:
    return int(round(number, 1 - floor(log10(number)))) if number >= 1 else 0


def listing(names: Sequence[str], most: int = 6) -> str:
    shown = [f"'{name}'" for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
