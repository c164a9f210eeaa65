"""The charts of a score or a loss against a cost, for sweeps and searches."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._plots import COLOURS, as_text, whole_ticks
from ._scoring import Scoring
from ._views import Row, flat, optional_module
from .errors import Error, UsageError

# Each axis with its column and its title.
COSTS = {
    "bits": ("avg_bits", "average bits of the accumulator"),
    "energy": ("fj_per_mac", "energy, fJ a MAC"),
    "area": ("area_um2", "area, µm²"),
}
MARKERS = "os^v<>PpXh"
MOST_KEYS_INSIDE = 6
ABOVE = 1.05  # of the axes' height
REFERENCE_GREY, LIMIT_RED = "#777777", "#d1242f"

# Gives a row's value with the ends of its interval, or None.
Span = Callable[[Row], Sequence[float] | None]


class Chart:
    """Points only: a line between them would suggest values that were not measured."""

    def __init__(self, scoring: Scoring, rows: Sequence[Row], x: str, y: str) -> None:
        self._scoring, self._y = scoring, y
        (self._x_title, self._x_span), (self._y_title, self._y_span) = (
            self._axis(keyword, name, rows) for keyword, name in (("x", x), ("y", y))
        )
        self._x = x
        self.rows = [row for row in rows if self.shows(row)]
        if not self.rows:
            raise Error(f"no point has both {x} and {y}, so there is nothing to plot")
        if left_out := len(rows) - len(self.rows):
            warnings.warn(
                f"{left_out} of {len(rows)} points lack {x} or {y}, and are left out", stacklevel=4
            )

    def shows(self, row: Row) -> bool:
        across = self._x_span(row)
        up = self._y_span(row)
        return (
            across is not None and up is not None and math.isfinite(across[0]) and up[0] > -math.inf
        )

    def _axis(self, keyword: str, name: str, rows: Sequence[Row]) -> tuple[str, Span]:
        if name == "metric":
            return self._scoring.score_title(), self._scoring.score_span
        if name == "loss":
            return self._scoring.loss_title(), self._scoring.loss_span
        key, title = COSTS.get(name, (name, name))

        def span(row: Row) -> list[float] | None:
            value: Any = flat(row).get(key)
            return [value] * 3 if type(value) in (int, float) else None

        if name not in COSTS and not any(map(span, rows)):
            names = ", ".join([*COSTS, "metric", "loss"])
            raise UsageError(f"{keyword}: {name!r} is none of {names}, and no column of numbers")
        return title, span

    def place(self, row: Row) -> tuple[float, float]:
        return (self._x_span(row) or [math.nan])[0], (self._y_span(row) or [math.nan])[0]

    def draw(self, ax: Any, groups: dict[str, list[Row]], reference: Row, has_bars: bool) -> Any:
        """Each group keeps its colour and its marker, whichever axes are chosen."""
        bars = []
        for number, (name, rows) in enumerate(groups.items()):
            colour = COLOURS[number % len(COLOURS)]
            shown = list(filter(self.shows, rows))
            look = {"marker": MARKERS[number % len(MARKERS)], "facecolors": "none", "zorder": 3}
            if shown:
                scatter(ax, list(map(self.place, shown)), as_text(name), edgecolors=colour, **look)
            bars += [(row, colour) for row in shown if has_bars]
        self._draw_levels(ax, reference)
        self._choose_scales(ax)
        self._draw_bars(ax, bars)
        ax.set(xlabel=as_text(self._x_title), ylabel=as_text(self._y_title))
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
        # A long legend would cover points.
        is_long = len(ax.get_legend_handles_labels()[1]) > MOST_KEYS_INSIDE
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "labelspacing": 0.8}
        ax.legend(fontsize="small", edgecolor="0.85", **(beside if is_long else {}))
        return ax

    def _draw_levels(self, ax: Any, reference: Row) -> None:
        scoring = self._scoring
        for name, draw in (self._x, ax.axvline), (self._y, ax.axhline):
            is_loss = name == "loss" or (name == "metric" and scoring.is_snr)
            level = 0 if is_loss else (scoring.score_span(reference) or [100])[0]
            if name in ("loss", "metric") and not scoring.is_snr and math.isfinite(level):
                draw(
                    level,
                    color=REFERENCE_GREY,
                    linestyle="--",
                    linewidth=1,
                    label=scoring.reference,
                )
            if is_loss and scoring.limit is not None:
                level = scoring.loss_number(scoring.limit)
                draw(level, color=LIMIT_RED, linestyle=":", linewidth=1.2, label="limit")

    def _choose_scales(self, ax: Any) -> None:
        """Broken points would squeeze all that matter into one line."""
        scoring, ticker = self._scoring, optional_module("matplotlib.ticker")
        across, heights = zip(*map(self.place, self.rows), strict=True)
        heights = tuple(filter(math.isfinite, heights)) or (0,)
        if self._y == "loss" and not scoring.is_snr:
            near = 10 ** math.ceil(math.log10(scoring.loss_number(scoring.limit or 0.01)))
            if max(heights) > 10 * near:
                ax.set_yscale("symlog", linthresh=near)
                ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        elif self._y == "metric" and scoring.is_perplexity and max(heights) > 10 * min(heights):
            ax.set_yscale("log")
        if all(isinstance(value, int) for value in across):
            whole_ticks(ax.xaxis)

    def _draw_bars(self, ax: Any, bars: Sequence[tuple[Row, str]]) -> None:
        """An end without a bound runs to the edge."""
        lines = []
        for row, colour in bars:
            (x, left, right), (y, low, high) = self._x_span(row) or (), self._y_span(row) or ()
            if math.isfinite(y):
                lines += [([x, x], [low, high], colour)] * (low < high)
                lines += [([left, right], [y, y], colour)] * (left < right)
        ax.update_datalim(
            [end for xs, ys, _ in lines for end in zip(xs, ys, strict=True)] or np.empty((0, 2))
        )
        ax.autoscale_view()
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        for xs, ys, colour in lines:
            within = np.clip(xs, *sorted(limits["xlim"])), np.clip(ys, *sorted(limits["ylim"]))
            ax.plot(*within, color=colour, linewidth=1, alpha=0.6)
        if not all(np.isfinite([xs, ys]).all() for xs, ys, _ in lines):
            ax.set(**limits)


def scatter(ax: Any, places: Sequence[tuple[float, float]], label: str, **look: Any) -> None:
    """What is infinite, as the SNR of an exact result, stands just above the chart."""
    finite = [place for place in places if math.isfinite(place[1])]
    ax.scatter([x for x, _ in finite], [y for _, y in finite], label=label, **look)
    if infinite := [(x, ABOVE) for x, y in places if y == math.inf]:
        edge = ax.get_xaxis_transform()
        ax.scatter(*zip(*infinite, strict=True), transform=edge, clip_on=False, **look)
        ax.update_datalim(infinite, updatey=False)
        if not any(text.get_text() == "∞" for text in ax.texts):
            ax.text(-0.02, ABOVE, "∞", transform=ax.transAxes, ha="right", va="center")


def _grouped(rows: Sequence[Row], name_of: Callable[[Row], str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(name_of(row), []).append(row)
    return groups


def of_sweep(axes: Callable[[], Any], sweep: Row, x: str, y: str) -> Any:
    scoring = Scoring(sweep)
    points = [point for point in sweep["points"] if not point.get("dropped")]  # they ran on few
    chart = Chart(scoring, points, x, y)
    groups = _grouped(points, lambda point: point["policy"])
    if (x, y) == ("bits", "metric"):
        groups |= _grouped(sweep["beside"], lambda run: run["label"] + " ")
    ax = chart.draw(axes(), groups, sweep["fp32"], has_bars=True)
    floors = [point for point in chart.rows if point.get("noise_floor") and y == "metric"]
    for point in floors:
        across, perplexity = chart.place(point)
        reach = [perplexity * (1 + side * point["noise_floor"]["perplexity"]) for side in (-1, 1)]
        ax.plot([across] * 2, reach, color="0.3", linewidth=3, solid_capstyle="butt")
    if floors:
        ax.set_ylabel(ax.get_ylabel() + " (thick bars: noise floor)")
    return ax


def of_search(
    axes: Callable[[], Any], search: Row, candidates: Sequence[Row], x: str, y: str
) -> Any:
    """With the winner and the baseline, each marked by name."""
    marked = {name: search[name] for name in ("baseline", "best") if search[name]}
    rows = [*candidates, *marked.values()]
    chart = Chart(Scoring(search), rows, x, y)
    groups = _grouped(rows, lambda row: re.sub("(_skip)?(_smx?)?$", "", row["energy"]["unit"]))
    ax = axes()
    for name, row in marked.items():
        if chart.shows(row):
            look = {"marker": "o" if name == "best" else "D", "s": 170 if name == "best" else 120}
            scatter(
                ax,
                [chart.place(row)],
                name,
                facecolors="none",
                edgecolors="black",
                zorder=4,
                **look,
            )
    return chart.draw(ax, groups, search["fp32"], has_bars=bool(search["tests"]))
