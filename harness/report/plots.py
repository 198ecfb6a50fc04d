"""The report's plots. Marks differ in shape and line, never in colour alone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from harness.arrays import Floats
from harness.report.canvas import BLUE, INK, PALE, RED, as_svg, new_figure

_LINES = ("-", "--", ":", "-.")


class RateRow(NamedTuple):
    label: str
    observed: float | None
    lower: float
    upper: float
    model: float | None
    limit: float | None
    published: float | None = None


class Panel(NamedTuple):
    title: str
    x: Floats
    curves: Mapping[str, Floats]
    band: tuple[Floats, Floats] | None = None
    dots: tuple[Floats, Floats] | None = None


@as_svg
def rates_plot(rows: Sequence[RateRow], axis: str = "Alarms missed or late") -> Figure:
    drawing = new_figure(0.95 + 0.19 * len(rows))
    axes, y = drawing.add_subplot(), np.arange(len(rows))
    observed, lower, upper, model, limit, published = np.array(
        [row[1:] for row in rows], dtype=float
    ).T
    axes.hlines(y, lower, upper, color=PALE, linewidth=4, label="bounds")
    axes.vlines(limit, y - 0.5, y + 0.5, color=RED, linewidth=1.2, label="limit")
    axes.plot(observed, y, "o", color=INK, markersize=4, label="observed", zorder=4)
    axes.plot(model, y - 0.22, "v", color=BLUE, markersize=4.5, label="model")
    if not np.isnan(published).all():
        axes.plot(
            published,
            y + 0.22,
            "^",
            color=INK,
            markerfacecolor="white",
            markersize=4.5,
            label="published",
        )
    end = min(1, 1.25 * np.nanmax([*observed, *model, *published, *(1.3 * limit), 1e-6]))
    axes.set(xlim=(-0.015 * end, 1.015 * end), ylim=(len(rows) - 0.5, -0.5), xlabel=axis)
    axes.set_yticks(y, [row.label for row in rows])
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    drawing.legend(loc="outside upper center", ncols=5)
    return drawing


@as_svg
def grid_plot(
    labels: Sequence[str], rates: Floats, marks: Mapping[str, np.ndarray], limit: float
) -> Figure:
    drawing = new_figure(6.6)
    axes = drawing.add_subplot()
    edges = np.arange(len(labels) + 1) - 0.5
    shown = np.ma.masked_where(~(rates > 0), rates)
    mesh = axes.pcolorfast(edges, edges, shown, cmap="Blues", vmin=0, vmax=3 * limit)
    for marker, cells in marks.items():
        rows, columns = np.nonzero(cells)
        axes.plot(
            columns,
            rows,
            marker,
            color=RED if marker == "x" else INK,
            markersize=min(7, 200 / len(labels)) / (1 if marker == "x" else 2.5),
        )
    size, step = float(np.clip(300 / len(labels), 5, 8)), 1 + len(labels) // 65
    axes.set_xticks(range(0, len(labels), step), labels[::step], rotation=90, size=size)
    axes.set_yticks(range(0, len(labels), step), labels[::step], size=size)
    axes.set(xlabel="Receiver", ylabel="Origin", ylim=(edges[-1], edges[0]), aspect="equal")
    drawing.colorbar(mesh, format=PercentFormatter(1, symbol=" %"), shrink=0.6, extend="max")
    return drawing


@as_svg
def panels_plot(
    panels: Sequence[Panel],
    axis: tuple[str, str],
    *,
    top: float = 1.0,
    limit: float | None = None,
    at: float | None = None,
) -> Figure:
    """Shares against anything. `limit` is a level to mark, and `at` a place on the x axis."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    drawing = new_figure(0.65 + 1.55 * rows)
    for place, panel in enumerate(panels):
        axes = drawing.add_subplot(rows, columns, place + 1)
        _draw_panel(axes, panel)
        if limit is not None:
            axes.axhline(limit, color=RED, linewidth=1, label="limit")
        if at is not None:
            axes.axvline(at, color=RED, linewidth=1)
        axes.set(
            xlabel=axis[0] * (place >= len(panels) - columns),
            ylabel=axis[1] * (place % columns == 0),
        )
        axes.set_ylim(-0.03 * top, 1.03 * top)
        if place == 0:
            drawing.legend(loc="outside upper center", ncols=5)
    return drawing


def _draw_panel(axes: Axes, panel: Panel) -> None:
    axes.set_title(panel.title)
    if panel.band is not None:
        axes.fill_between(panel.x, *panel.band, color=PALE, linewidth=0, label="bounds")
    for number, (label, values) in enumerate(panel.curves.items()):
        axes.plot(
            panel.x,
            values,
            _LINES[number],
            color=BLUE if number else INK,
            linewidth=1.2,
            label=label,
        )
    if panel.dots is not None:
        axes.plot(
            *panel.dots, "o", color=INK, markerfacecolor="white", markersize=4, label="observed"
        )
    axes.xaxis.get_major_locator().set_params(integer=bool(np.ptp(panel.x) >= 2))  # type: ignore[call-arg]
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))


@as_svg
def shares_plot(labels: Sequence[str], shares: Mapping[str, Floats]) -> Figure:
    """Stacked bars, one for each label."""
    drawing = new_figure(min(8.5, 0.9 + 0.2 * len(labels)))
    axes, left = drawing.add_subplot(), np.zeros(len(labels))
    for number, (name, values) in enumerate(shares.items()):
        hatch = ("", "///", "...", "xxx", "\\\\\\", "ooo")[number % 6]
        colour = (PALE, "white", "#dbe6f7")[number % 3]
        axes.barh(
            np.arange(len(labels)),
            values,
            left=left,
            color=colour,
            edgecolor=INK,
            linewidth=0.5,
            hatch=hatch,
            label=name,
        )
        left = left + values
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5), xlabel="Receptions")
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    drawing.legend(loc="outside upper center", ncols=6)
    return drawing
