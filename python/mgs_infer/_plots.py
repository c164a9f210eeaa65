"""The charts of results. Each draws on Matplotlib's axes, and returns them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ._views import Row, optional_module

# As on the pages. The first five are Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#8456c9",
    "#9c6433",
    "#999933",
    "#b5179e",
)


def axes(given: Any) -> Any:
    if given is not None:
        return given
    return optional_module("matplotlib.pyplot").subplots(layout="constrained")[1]


def as_text(name: object) -> str:
    """Matplotlib reads what stands between dollar signs as mathematics."""
    return str(name).replace("$", r"\$")


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(optional_module("matplotlib.ticker").MaxNLocator(integer=True))


def bars(ax: Any, names: Sequence[object], values: Sequence[float], title: str) -> Any:
    """From the top down."""
    ax.barh(range(len(values)), values, color=COLOURS[0])
    ax.set_yticks(range(len(names)), map(as_text, names))
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(as_text(title))
    return ax


def scores(ax: Any, names: Sequence[object], spans: Sequence[Sequence[float]], title: str) -> Any:
    """Bars with their intervals. Each span is a value and both ends."""
    bars(ax, names, [span[0] if math.isfinite(span[0]) else 0 for span in spans], title)
    for place, (value, low, high) in enumerate(spans):
        if math.isinf(value):
            ax.annotate(" infinite", (0, place), va="center")
        elif low < high and math.isfinite(high - low):
            ax.plot([low, high], [place, place], "|-", color="black", linewidth=1)
    return ax


def lines(
    ax: Any, rows: Sequence[Row], x: str, y: str, name_of: Callable[[Row], str], **settings: str
) -> Any:
    """One for each name. `settings` go to the axes, whose logarithmic ones leave out zeros."""
    max_legend = 12
    series: dict[str, list[Row]] = {}
    for row in rows:
        if row[y] or (row[y] == 0 and settings.get("yscale") != "log"):
            series.setdefault(name_of(row), []).append(row)
    drawn = [
        ax.plot(*([row[key] for row in part] for key in (x, y)), "o-")[0]
        for part in series.values()
    ]
    ax.set(**(settings if series else {k: v for k, v in settings.items() if "scale" not in k}))
    if "xscale" not in settings:
        whole_ticks(ax.xaxis)
    if 0 < len(series) <= max_legend:
        ax.legend(drawn, list(map(as_text, series)), fontsize="small")
    return ax


def matrix(ax: Any, sums: Any) -> Any:
    ax.figure.colorbar(ax.imshow(sums, aspect="auto", interpolation="nearest"), label="sum")
    ax.set(xlabel="column of x", ylabel="row of w")
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)
    return ax
