"""What every figure shares: its look, and its way out as SVG with live text."""

import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import matplotlib
from matplotlib.figure import Figure

P = ParamSpec("P")

INK, SOFT, PALE, RED, BLUE = "#1c2430", "#7c8798", "#c3cad4", "#b3261e", "#1f5fbf"
WIDTH_IN = 7.4
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "alarmrig",
    "text.parse_math": False,  # or a name such as $a$ would be typeset
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": SOFT,
    "legend.frameon": False,
}


def as_svg(draw: Callable[P, Figure]) -> Callable[P, str]:
    @wraps(draw)
    def render(*arguments: P.args, **keywords: P.kwargs) -> str:
        out = io.StringIO()
        with matplotlib.rc_context(), warnings.catch_warnings():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type,unused-ignore]
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer's fonts draw them
            metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            draw(*arguments, **keywords).savefig(out, format="svg", metadata=metadata)
        return "<svg" + out.getvalue().partition("<svg")[2]

    return render


def new_figure(height_in: float) -> Figure:
    return Figure((WIDTH_IN, height_in), layout="constrained")


def short(name: str, most: int = 20) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
