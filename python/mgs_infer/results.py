"""What calls return. Each result shows itself in a notebook, and has `to_pandas()` and `plot()`."""

import json
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from . import _core, _plots, _views
from ._views import Row, flat
from .errors import Error

# What a search may have been given on how to calibrate, preprocess and price.
_GIVEN_AGAIN = {
    "calib",
    "calib_limit",
    "calib_percentile",
    "energy_table",
    "model_output",
    "context",
}
_GIVEN_AGAIN |= {
    "preprocess",
    "mean",
    "std",
    "resize",
    "crop",
    "interpolation",
    "channel_order",
    "exif",
}


class Report(dict[str, Any]):
    """A command's JSON document as a dict, whose keys are also attributes.

    `print(report)` gives the command's text.
    """

    _columns: ClassVar[tuple[str, ...]] = ()  # of the rows, those that a notebook shows
    _text = ""

    @classmethod
    def made(cls, document: dict[str, Any], text: str) -> Self:
        report = cls(document)
        report._text = _views.with_keywords(text).rstrip("\n")
        return report

    def to_pandas(self, table: str | None = None) -> Any:
        """The main table as a DataFrame, or the list that the document has under `table`."""
        rows = self._rows() if table is None else list(map(flat, self[table]))
        return _views.optional_module("pandas").DataFrame(rows)

    def plot(self, ax: Any = None) -> Any:
        """Draws the main chart with Matplotlib, on `ax` or in a new figure. Returns the axes."""
        return self._draw(_plots.axes(ax))

    def to_html(self) -> str:
        """The whole page that the keyword `html` writes."""
        return _core.page(json.dumps(self))

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(f"{type(self).__name__} has no field {key!r}")
        return self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return _views.short_repr(type(self).__name__, self._facts())

    def __str__(self) -> str:
        return self._text or repr(self)

    def _repr_html_(self) -> str:
        return _views.html_view(self["command"], self._facts(), self._shown_rows(), self._columns)

    def _facts(self) -> Row:
        raise NotImplementedError

    def _is_of_language(self) -> bool:
        return self.get("input_kind") == "sequence"

    def _size(self) -> Row:
        return {f"{self.get('input_kind', 'image')}s": self["images"]}

    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def _shown_rows(self) -> list[Row]:
        return self._rows()

    def _draw(self, ax: Any) -> Any:
        raise NotImplementedError

    def _layer_bars(self, ax: Any, key: str, title: str, scale: float = 1) -> Any:
        layers = [layer for layer in self["layers"] if layer[key] is not None]
        names, values = [each["name"] for each in layers], [scale * each[key] for each in layers]
        return _plots.bars(ax, names, values, title)


def _overflow_rate(total: Row) -> float | None:
    return None if total["overflows"] is None else total["overflows"] / max(total["macs"], 1)


def _one_width(outcome: Row) -> int | None:
    """None where a config gives the layers several."""
    widths = {ran.get("acc_bits") for ran in outcome["ran"] if ran["format"] != "fp32"}
    return widths.pop() if len(widths) == 1 else None


class RunReport(Report):
    """Its rows are the images. Those of `to_pandas("outcomes")` are the compared numerics."""

    _columns = (
        "format",
        "acc",
        "acc_bits",
        "perplexity",
        "kl",
        "top1",
        "top5",
        "agreement",
        "overflow_rate",
        "avg_bits",
        "fj_per_mac",
    )

    def to_pandas(self, table: str | None = None) -> Any:
        if table == "outcomes":
            return _views.optional_module("pandas").DataFrame(self._shown_rows())
        return super().to_pandas(table)

    def _facts(self) -> Row:
        total = self["total"]
        counts = {"overflow_rate": _overflow_rate(total), "avg_bits": total["avg_bits"]}
        headline = "perplexity" if self._is_of_language() else "top1"
        return {**self._size(), headline: self[headline], **counts}

    def _rows(self) -> list[Row]:
        if self._is_of_language():
            return list(self["predictions"])
        return [
            {"input": each["input"], "label": each["label"], "class": each["classes"][0]}
            | ({"name": each["names"][0]} if "names" in each else {})
            | {"score": each["scores"][0]}
            for each in self["predictions"]
        ]

    def _shown_rows(self) -> list[Row]:
        unused = ("top5",) if self._is_of_language() else ("perplexity", "kl")
        return [
            {key: each.get(key) for key in self._columns[:-3] if key not in unused}
            | {"acc_bits": _one_width(each)}
            | {"overflow_rate": _overflow_rate(each["total"]), **flat(each["total"])}
            for each in [self["settings"] | self, *self["comparisons"]]
        ]

    def _draw(self, ax: Any) -> Any:
        if self["top1"] is None and not self["comparisons"]:
            first = self["predictions"][0]
            names = first.get("names", first["classes"])
            return _plots.bars(ax, names, first["scores"], "score for the first image")
        rows = self._shown_rows()
        names = [" ".join(filter(None, (row["format"], row["acc"]))) for row in rows]
        if self._is_of_language():
            return _plots.bars(ax, names, [row["perplexity"] for row in rows], "perplexity")
        if self["top1"] is not None:
            return _plots.bars(ax, names, [100 * row["top1"] for row in rows], "top-1, %")
        shares = [100, *(100 * row["agreement"] for row in rows[1:])]
        return _plots.bars(ax, names, shares, "same class as the first, %")


@dataclass(frozen=True, repr=False)
class RunResult:
    """The outputs and the report of a run. It passes keys on to the report: `result["total"]`."""

    # [images, ...], without any unreadable ones. A language model's have no rows if they would
    # take more than 64 MB; the keyword `output` writes them to a file.
    outputs: NDArray[np.float32]
    report: dict[str, Any]  # what `mgs-infer run --json` writes

    @property
    def top1(self) -> float | None:
        """None without labels."""
        accuracy: float | None = self.report["top1"]
        return accuracy

    @property
    def top5(self) -> float | None:
        accuracy: float | None = self.report["top5"]
        return accuracy

    @property
    def perplexity(self) -> float | None:
        """None unless it is a language model."""
        perplexity: float | None = self.report.get("perplexity")
        return perplexity

    @property
    def metric(self) -> dict[str, Any]:
        """The `name` of what the model is judged by, its `value` and its 95% `interval`."""
        metric: dict[str, Any] = self.report["metric"]
        return metric

    @property
    def overflow_rate(self) -> float | None:
        """Overflows for each MAC; None if they were not counted."""
        return _overflow_rate(self.report["total"])

    @property
    def avg_bits(self) -> float | None:
        bits: float | None = self.report["total"]["avg_bits"]
        return bits

    @property
    def energy(self) -> dict[str, Any] | None:
        """Of the MAC unit; None if no unit fits."""
        energy: dict[str, Any] | None = self.report["total"].get("energy")
        return energy

    def to_pandas(self, table: str | None = None) -> Any:
        """A row for each image, or with "outcomes" for each of the compared numerics."""
        return self._view().to_pandas(table)

    def plot(self, ax: Any = None) -> Any:
        """Draws the accuracy of each of the compared numerics. Returns Matplotlib's axes."""
        return self._view().plot(ax)

    def to_html(self) -> str:
        """The whole page that the keyword `html` writes."""
        return self._view().to_html()

    def __getitem__(self, key: str) -> Any:
        return self.report[key]

    def __repr__(self) -> str:
        facts = {"outputs": _views.Shape(self.outputs.shape), **self._view()._facts()}
        return _views.short_repr("RunResult", facts | {"images": None})

    def __str__(self) -> str:
        return str(self._view())

    def _repr_html_(self) -> str:
        return self._view()._repr_html_()

    def _view(self) -> RunReport:
        return self.report if isinstance(self.report, RunReport) else RunReport(self.report)


class ProfileResult(Report):
    """Its rows are each layer at each width. A notebook shows the best single width."""

    _columns = (
        *("name", "k", "macs", "acc_bits", "overflow_rate", "avg_bits"),
        *("run_length", "predicted_run_length", "needed_bits", "best_acc_bits"),
        *("operands_db", "accumulator_db"),
    )

    def plot_error(self, ax: Any = None) -> Any:
        """Draws both parts of each layer's signal-to-noise ratio. Returns Matplotlib's axes."""
        rows = [
            {"layer": number, "db": layer["error"][f"{part}_db"], "part": part}
            for number, layer in enumerate(self["layers"], 1)
            for part in ("operands", "accumulator")
        ]
        labels = {"xlabel": "layer", "ylabel": "signal over noise, dB"}
        return _plots.lines(_plots.axes(ax), rows, "layer", "db", lambda row: row["part"], **labels)

    def _facts(self) -> Row:
        sizes = {**self._size(), "layers": len(self["layers"])}
        total = self["total"]
        counts = {"overflow_rate": _overflow_rate(total), "avg_bits": total["avg_bits"]}
        return {**sizes, "acc_bits": self["acc_bits"], **counts}

    def _rows(self) -> list[Row]:
        return [flat(layer | width) for layer in self["layers"] for width in layer["widths"]]

    def _shown_rows(self) -> list[Row]:
        return list(map(flat, self["layers"]))

    def _draw(self, ax: Any) -> Any:
        if all(layer["needed_bits"] is None for layer in self["layers"]):
            return self.plot_error(ax)  # nothing can overflow
        if len(self["widths"]) == 1:
            return self._layer_bars(ax, "overflow_rate", "additions that overflow, %", 100)
        labels = {"xlabel": "bits of the narrow register", "ylabel": "overflows for each addition"}
        rows = self._rows()
        return _plots.lines(
            ax, rows, "acc_bits", "overflow_rate", lambda row: row["name"], yscale="log", **labels
        )


class PlanResult(Report):
    """Its rows are the layers. Pass it, or its `config`, to another call as `config`."""

    _columns = ("name", "k", "macs", "best_acc_bits", "best_avg_bits", "avg_bits")
    config: dict[str, Any]

    def _facts(self) -> Row:
        gain = {
            key: self["plan"][key] for key in ("avg_bits", "single_acc_bits", "single_avg_bits")
        }
        return {**self._size(), "layers": len(self["layers"]), **gain}

    def _rows(self) -> list[Row]:
        return list(map(flat, self["layers"]))

    def _draw(self, ax: Any) -> Any:
        return self._layer_bars(ax, "best_acc_bits", "best bits of the narrow register")


class SweepResult(Report):
    """Its rows are the points. A notebook shows those on the front of their policy."""

    _columns = (
        *("numerics", "perplexity", "kl", "top1", "agreement"),
        *("avg_bits", "fj_per_mac", "pareto"),
    )

    @property
    def best(self) -> dict[str, dict[str, Any] | None]:
        """For each policy, its cheapest point within `max_loss`, or None."""
        cheapest = self["cheapest"].items()
        return {policy: None if at is None else self["points"][at] for policy, at in cheapest}

    def _facts(self) -> Row:
        headline = "perplexity" if self._is_of_language() else "top1"
        sizes = {**self._size(), "points": len(self["points"])}
        return {**sizes, f"fp32_{headline}": self["fp32"][headline]}

    def _rows(self) -> list[Row]:
        return list(map(flat, self["points"]))

    def _shown_rows(self) -> list[Row]:
        front = (point for point in self._rows() if point["policy_pareto"])
        return sorted(front, key=lambda point: point["avg_bits"])

    def _draw(self, ax: Any) -> Any:
        return _plots.front(ax, self["points"], self["fp32"])


class RecommendResult(Report):
    """`best` is the winner, or None. Its rows are the candidates; a notebook shows the tested."""

    _columns = (
        "numerics",
        "unit",
        "verdict",
        "loss",
        "loss_upper",
        "fj_per_mac",
        "area_um2",
        "saving",
    )
    _given: Row = MappingProxyType({})  # the keywords of the search

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that repeat the winner: `model.run(inputs, **result.keywords)`."""
        if self["best"] is None:
            raise Error("there is no recommendation; print the result to see why")
        found = _views.keywords_of_flags(self["best"]["flags"])
        # A caller may give these again, and Python refuses a keyword that comes twice.
        defaults = {key: found.pop(key) for key in list(found) if key in _GIVEN_AGAIN}
        defaults |= {key: self._given[key] for key in defaults if key in self._given}
        calib = self._given.get("calib")
        if calib is not None and not hasattr(calib, "__next__") and self["calibration_images"]:
            defaults["calib"] = calib
        return found | ({"defaults": defaults} if defaults else {})

    def _facts(self) -> Row:
        best = flat(self["best"] or {})
        shown = {key: best.get(key) for key in ("unit", "numerics", "saving", "loss_upper")}
        needed = None if best else self["inputs_needed"]
        return {**self._size(), **shown, "inputs_needed": needed}

    def _rows(self) -> list[Row]:
        return list(map(flat, self["candidates"]))

    def _shown_rows(self) -> list[Row]:
        return [row for row in self._rows() if row["verdict"] != "untested"]

    def _draw(self, ax: Any) -> Any:
        unit = "% of perplexity" if self._is_of_language() else "points"
        return _plots.losses(ax, self._shown_rows(), self["settings"]["max_loss"], unit)


class ExportResult(Report):
    """The manifest. Its rows are the streams."""

    _columns = ("layer", "format", "acc_bits", "k", "dots", "macs", "overflows")

    def _facts(self) -> Row:
        return {"streams": len(self["streams"]), "macs": self["macs"], **self._size()}

    def _rows(self) -> list[Row]:
        return list(self["streams"])

    def _draw(self, ax: Any) -> Any:
        names = [stream["layer"] for stream in self["streams"]]
        rates = [100 * stream["overflows"] / stream["macs"] for stream in self["streams"]]
        return _plots.bars(ax, names, rates, "additions that overflow, %")


class InspectResult(Report):
    """Its rows are the layers, or the operators that are not supported if there are any."""

    _columns = ("name", "kind", "op", "count", "first_node", "k", "macs", "safe_bits", "a2q_bits")

    def _facts(self) -> Row:
        if self["unsupported"]:
            return {"unsupported": [each["op"] for each in self["unsupported"]]}
        return {"layers": len(self["layers"]), "macs": self["macs"]}

    def _rows(self) -> list[Row]:
        return list(map(flat, self["unsupported"] or self["layers"]))

    def _draw(self, ax: Any) -> Any:
        if self["unsupported"]:
            raise Error("the model has operators that are not supported, so no layers to plot")
        if any(layer["safe_bits"] for layer in self["layers"]):
            return self._layer_bars(ax, "safe_bits", "bits that no input overflows")
        return self._layer_bars(ax, "macs", "MACs for one input")


class TheoryResult(Report):
    """Its rows are the points; those of `sum_error` are each length under each policy."""

    _columns = (
        *(
            "acc",
            "acc_bits",
            "length",
            "probability",
            "product_error",
            "adding_error",
            "total_error",
        ),
        *("absorbing_run_length", "predicted_run_length", "steady_run_length"),
    )

    def _facts(self) -> Row:
        only = flat(self["points"][0]) if len(self["points"]) == 1 else {}
        shown = {key: only[key] for key in self._columns if key in only}
        return shown or {"points": len(self["points"])}

    def _rows(self) -> list[Row]:
        if self["command"] != "theory sum-error":
            return list(self["points"])
        return [
            flat(point)
            | {"acc": acc, "adding_error": error, "total_error": point["total_error"][acc]}
            for point in self["points"]
            for acc, error in point["adding_error"].items()
        ]

    def _draw(self, ax: Any) -> Any:
        rows = self._rows()
        by_length = {"xscale": "log", "xlabel": "products in the sum"}
        if self["command"] == "theory sum-error":
            by_length |= {"yscale": "log", "ylabel": "relative error"}
            return _plots.lines(ax, rows, "length", "total_error", lambda r: r["acc"], **by_length)
        if self["command"] == "theory overflow":
            by_length["ylabel"] = "probability that the final sum does not fit"
            name = "{acc_bits} bits".format_map
            return _plots.lines(ax, rows, "length", "probability", name, **by_length)
        labels = {"yscale": "log", "ylabel": "additions for each overflow"}
        if rows[0]["acc_bits"] is None:
            labels |= by_length
            return _plots.lines(
                ax, rows, "length", "predicted_run_length", lambda _: "mgs", **labels
            )
        labels["xlabel"] = "bits of the register"
        name = "{length} additions".format_map
        return _plots.lines(ax, rows, "acc_bits", "predicted_run_length", name, **labels)
