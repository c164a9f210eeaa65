"""The charts of results. Each draws on Matplotlib's axes, and returns them."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from ._views import Row, optional_module


def axes(given: Any) -> Any:
    if given is not None:
        return given
    return optional_module("matplotlib.pyplot").subplots(layout="constrained")[1]


def _as_text(name: object) -> str:
    """Matplotlib reads what stands between dollar signs as mathematics."""
    return str(name).replace("$", r"\$")


def _whole_ticks(axis: Any) -> None:
    axis.set_major_locator(optional_module("matplotlib.ticker").MaxNLocator(integer=True))


def bars(ax: Any, names: Sequence[object], values: Sequence[float], title: str) -> Any:
    """From the top down."""
    ax.barh(range(len(values)), values)
    ax.set_yticks(range(len(names)), map(_as_text, names))
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(title)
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
        _whole_ticks(ax.xaxis)
    if 0 < len(series) <= max_legend:
        ax.legend(drawn, list(map(_as_text, series)), fontsize="small")
    return ax


def front(ax: Any, points: Sequence[Row], fp32: Row) -> Any:
    """Points only: a line between them would suggest values that were not measured."""
    metric, factor, title = ("top1", 100, "top-1, %")
    if "perplexity" in fp32:
        metric, factor, title = ("perplexity", 1, "perplexity")
        ax.set_yscale("log")
    elif fp32["top1"] is None:
        metric, title = ("agreement", "same class as FP32, %")
    points = [point for point in points if not point.get("dropped")]  # they ran on few samples
    policies = dict.fromkeys(point["policy"] for point in points)
    for policy, marker in zip(policies, itertools.cycle("ox+1234")):
        own = [point for point in points if point["policy"] == policy]
        scores = [factor * p[metric] for p in own]
        ax.scatter([p["avg_bits"] for p in own], scores, label=policy, marker=marker)
    for point in points:
        if floor := point.get("noise_floor"):
            reach = floor["perplexity"] * point[metric]
            ax.errorbar(point["avg_bits"], point[metric], reach, color="grey")
    if metric in fp32:
        ax.axhline(factor * fp32[metric], color="grey", linestyle="--", label="FP32")
    ax.set_xlabel("average bits of the accumulator")
    ax.set_ylabel(title + (", with its noise floor" if metric == "perplexity" else ""))
    ax.legend()
    return ax


def losses(ax: Any, candidates: Sequence[Row], max_loss: float, loss_unit: str) -> Any:
    """Each with a bar between its 95% bounds."""
    for unit in dict.fromkeys(each["unit"] for each in candidates):
        own = [each for each in candidates if each["unit"] == unit]
        below = [100 * (each["loss"] - each["loss_lower"]) for each in own]
        above = [100 * (each["loss_upper"] - each["loss"]) for each in own]
        energies, points = [each["fj_per_mac"] for each in own], [100 * e["loss"] for e in own]
        ax.errorbar(energies, points, [below, above], fmt="o", label=unit)
    ax.axhline(max_loss, color="grey", linestyle="--", label="limit")
    ax.set(xlabel="fJ a MAC", ylabel=f"loss against FP32, {loss_unit}")
    ax.legend(fontsize="small")
    return ax


def matrix(ax: Any, sums: Any) -> Any:
    ax.figure.colorbar(ax.imshow(sums, aspect="auto", interpolation="nearest"), label="sum")
    ax.set(xlabel="column of x", ylabel="row of w")
    _whole_ticks(ax.xaxis)
    _whole_ticks(ax.yaxis)
    return ax
