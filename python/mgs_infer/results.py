"""What calls return. Each result shows itself in a notebook, and has `to_pandas()` and `plot()`."""

import json
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from . import _core, _plots, _tradeoffs, _views
from ._scoring import Scoring
from ._views import Row, flat
from .errors import Error

# What a search may have been given on how to calibrate, preprocess and price.
_GIVEN_AGAIN = {
    "calib",
    "calib_from",
    "calib_limit",
    "calib_percentile",
    "energy_table",
    "array",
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
# And on how to score.
_SCORING = {"metric", "peak", "reference", "classes", "label_offset"}
# Of these, a result has those that its metric gives.
_SCORES = ("snr", "psnr", "auc", "score", "positions", "mean_iou", "perplexity", "kl", "top1")
_LOSSES = ("loss", "loss_upper", "loss_db", "loss_upper_db", "snr_db", "snr_lower_db")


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
        shown = self._facts(), self._shown_rows(), self._columns, self._sentences()
        return _views.html_view(self["command"], *shown)

    def _sentences(self) -> list[str]:
        """What a notebook shows above the table."""
        scoring = self.get("scoring", {})
        lines = (
            [f"The reference is {scoring['reference']}."]
            if scoring.get("reference", "FP32") != "FP32"
            else []
        )
        return lines + (
            [f"There is no verdict: {self['no_verdict']}."] if self.get("no_verdict") else []
        )

    def _facts(self) -> Row:
        raise NotImplementedError

    def _scored(self, row: Row) -> dict[str, Any]:
        """A row of a table, for one that has a metric."""
        return flat(row) | Scoring(self).columns(row)

    def _for_reading(self, row: Row) -> dict[str, Any]:
        """The same with losses in the units that users know, and no classes that mean nothing."""
        scoring = Scoring(self)
        has_classes = scoring.is_top1 or scoring.is_perplexity
        unused = () if has_classes else ("top1", "top5", "agreement")
        return self._scored(row) | scoring.shown_losses(row) | dict.fromkeys(unused)

    def _score(self) -> Row:
        scoring = Scoring(self)
        key = "agreement" if scoring.is_top1 and scoring.is_agreement else scoring.key
        return {key: scoring.score(self), "mean_iou": self.get("mean_iou")}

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
    additions = total.get("additions", total["macs"])
    return None if total["overflows"] is None else total["overflows"] / max(additions, 1)


def _one_width(outcome: Row) -> int | None:
    """None where a config gives the layers several."""
    widths = {
        ran.get("acc_bits") for ran in outcome.get("ran", [outcome]) if ran["format"] != "fp32"
    }
    return widths.pop() if len(widths) == 1 else None


class RunReport(Report):
    """Its rows are the images. Those of `to_pandas("outcomes")` are the compared numerics."""

    _columns = (
        *("format", "acc", "acc_bits", *_SCORES, "top5", "agreement", "loss", "loss_db"),
        *("overflow_rate", "avg_bits", "fj_per_mac"),
    )

    def to_pandas(self, table: str | None = None) -> Any:
        if table == "outcomes":
            return _views.optional_module("pandas").DataFrame(self._outcome_rows())
        return super().to_pandas(table)

    def _facts(self) -> Row:
        total = self["total"]
        counts = {"overflow_rate": _overflow_rate(total), "avg_bits": total["avg_bits"]}
        return {**self._size(), **self._score(), **counts}

    def _rows(self) -> list[Row]:
        scoring, predictions = Scoring(self), self["predictions"]
        if scoring.is_perplexity:
            return list(predictions)
        if not predictions[0]["classes"]:
            return [
                {"input": each["input"]}
                | (
                    {scoring.key: scoring.score({"metric": {"value": each["metric"]}})}
                    if "metric" in each
                    else {}
                )
                for each in predictions
            ]
        return [
            {"input": each["input"], "label": each["label"], "class": each["classes"][0]}
            | ({"name": each["names"][0]} if "names" in each else {})
            | {"score": each["scores"][0]}
            for each in predictions
        ]

    def _outcomes(self) -> list[Row]:
        numerics = {key: self["settings"].get(key) for key in ("format", "acc", "acc_bits")}
        return [numerics | self, *self["comparisons"]]

    def _outcome_rows(self) -> list[Row]:
        scoring = Scoring(self)
        usual = ("perplexity", "kl", "top1") if scoring.is_perplexity else ("top1", "top5")
        others = (*_SCORES, "loss", "loss_lower", "loss_upper")
        return [
            {key: each.get(key) for key in ("format", "acc", "acc_bits", *usual, "agreement")}
            | {key: each[key] for key in others if key in each}
            | {"acc_bits": _one_width(each), **scoring.columns(each)}
            | {"overflow_rate": _overflow_rate(each["total"]), **flat(each["total"])}
            for each in self._outcomes()
        ]

    def _shown_rows(self) -> list[Row]:
        return [
            self._for_reading({**row, **each}) | {"acc_bits": row["acc_bits"]}
            for row, each in zip(self._outcome_rows(), self._outcomes(), strict=True)
        ]

    def _draw(self, ax: Any) -> Any:
        scoring, outcomes = Scoring(self), self._outcomes()
        spans = list(map(scoring.score_span, outcomes))
        if spans == [None]:
            first = self["predictions"][0]
            names = first.get("names", first["classes"])
            return _plots.bars(ax, names, first["scores"], "score for the first image")
        names = [" ".join(filter(None, (each["format"], each.get("acc")))) for each in outcomes]
        title = scoring.score_title(None if "reference" in self else "the first")
        return _plots.scores(ax, names, [span or [100] * 3 for span in spans], title)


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
        """Draws each of the compared numerics' metric, with its interval. Returns the axes."""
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
        score = {} if Scoring(self).is_top1 else self._score()
        return {**sizes, **score, "acc_bits": self["acc_bits"], **counts}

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
        *("numerics", *_SCORES, "agreement", "loss_upper", "loss_upper_db", "snr_lower_db"),
        *("avg_bits", "fj_per_mac", "pareto"),
    )

    def plot(self, ax: Any = None, *, x: str = "bits", y: str = "metric") -> Any:
        """Draws the points with Matplotlib, on `ax` or in a new figure. Returns the axes.

        Each axis is "bits", "energy", "area", "metric", "loss", or a column of `to_pandas()`.
        The bars of a metric are its 95% interval. Each end of a loss's bar is a 95% bound.
        """
        return _tradeoffs.of_sweep(lambda: _plots.axes(ax), self, x, y)

    @property
    def best(self) -> dict[str, dict[str, Any] | None]:
        """For each policy, its cheapest point within the limit, or None."""
        cheapest = self["cheapest"].items()
        return {policy: None if at is None else self["points"][at] for policy, at in cheapest}

    def _facts(self) -> Row:
        scoring = Scoring(self)
        sizes = {**self._size(), "points": len(self["points"])}
        whose = "fp32" if scoring.reference == "FP32" else "reference"
        score = None if scoring.is_snr or scoring.is_agreement else scoring.score(self["fp32"])
        return {**sizes, f"{whose}_{scoring.key}": score}

    def _rows(self) -> list[Row]:
        return list(map(self._scored, self["points"]))

    def _shown_rows(self) -> list[Row]:
        front = (self._for_reading(point) for point in self["points"] if point["policy_pareto"])
        return sorted(front, key=lambda point: point["avg_bits"])


class RecommendResult(Report):
    """`best` is the winner, or None. Its rows are the candidates; a notebook shows the tested."""

    _columns = ("numerics", "unit", "verdict", *_LOSSES, "fj_per_mac", "area_um2", "saving")
    _given: Row = MappingProxyType({})  # the keywords of the search

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that repeat the winner: `model.run(inputs, **result.keywords)`.

        They leave out `labels`, `limit` and `sample`, which go with the inputs.
        """
        if self["best"] is None:
            raise Error("there is no recommendation; print the result to see why")
        found = _views.keywords_of_flags(self["best"]["flags"])
        # A caller may give these again, and Python refuses a keyword that comes twice.
        defaults = {key: found.pop(key) for key in list(found) if key in _GIVEN_AGAIN}
        defaults |= {key: self._given[key] for key in defaults if key in self._given}
        scoring = _views.keywords_of_flags(self.get("input_flags", [])) | dict(self._given)
        defaults |= {key: scoring[key] for key in _SCORING if scoring.get(key) is not None}
        calib = self._given.get("calib")
        if calib is not None and not hasattr(calib, "__next__") and self["calibration_images"]:
            defaults["calib"] = calib
        return found | ({"defaults": defaults} if defaults else {})

    def plot(self, ax: Any = None, *, x: str = "energy", y: str = "loss") -> Any:
        """Draws the tested candidates, the winner and the baseline. The axes are as for a sweep."""
        return _tradeoffs.of_search(lambda: _plots.axes(ax), self, self._shown(), x, y)

    def _facts(self) -> Row:
        if not self["best"]:
            return {**self._size(), "inputs_needed": self["inputs_needed"]}
        best = self._for_reading(self["best"])
        shown = ("unit", "numerics", "saving", "loss", "loss_db", "snr_db")
        return {**self._size(), **{key: best.get(key) for key in shown}}

    def _sentences(self) -> list[str]:
        return list(self.get("verdict_lines", []))

    def _rows(self) -> list[Row]:
        return list(map(self._scored, self["candidates"]))

    def _shown(self) -> list[Row]:
        """If none was tested, those that no cheaper one beats."""
        tested = [row for row in self["candidates"] if row["verdict"] != "untested"]
        return tested or self.get("front") or []

    def _shown_rows(self) -> list[Row]:
        return list(map(self._for_reading, self._shown()))


class SharedDesignResult(Report):
    """`best` is the one design for all `workloads`, or None. Each has a row on it, and its own."""

    _columns = ("workload", "design", "numerics", "unit", "hardware", "fj_per_mac", "saving")

    def _facts(self) -> Row:
        return {"workloads": len(self["workloads"]), **(self["best"] or {})}

    def _sentences(self) -> list[str]:
        return list(self["verdict_lines"])

    def _rows(self) -> list[Row]:
        return [
            {"workload": each["name"], "design": design, **flat(each[key])}
            for each in self["workloads"]
            for design, key in (("shared", "shared"), ("own", "best"))
            if each[key]
        ]

    def _draw(self, ax: Any) -> Any:
        rows = self._rows()
        names = [f"{row['workload']}, {row['design']}" for row in rows]
        return _plots.bars(ax, names, [row["fj_per_mac"] for row in rows], "fJ a MAC")


class ExportResult(Report):
    """The manifest. Its rows are the streams, or the layers that another tool gets."""

    _columns = ("layer", "format", "acc_bits", "k", "dots", "macs", "overflows")

    def _facts(self) -> Row:
        if "layers" in self:
            return {"layers": len(self["layers"]), **self._size()}
        return {"streams": len(self["streams"]), "macs": self["macs"], **self._size()}

    def _rows(self) -> list[Row]:
        layers = [{"layer": layer["name"], **flat(layer)} for layer in self.get("layers", [])]
        return [*self["streams"], *layers]

    def _draw(self, ax: Any) -> Any:
        if "layers" in self:
            return self._layer_bars(ax, "macs", "MACs for one input")
        names = [stream["layer"] for stream in self["streams"]]
        rates = [
            100 * each["overflows"] / each.get("additions", each["macs"])
            for each in self["streams"]
        ]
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
