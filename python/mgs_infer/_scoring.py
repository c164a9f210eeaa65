"""How a document's scores and losses read, which depends on its metric."""

import math
from typing import Any

from ._views import Row

NO_BOUND = 1e18


class Scoring:
    """It goes by units, since a user's own metric may have any name.

    It alone knows what stands for the fields that the documents of earlier releases lack.
    """

    def __init__(self, document: Row) -> None:
        older = {"metric": "top1", "title": "top-1", "value_unit": "share", "loss_unit": "points"}
        if document.get("input_kind") == "sequence":
            older = {"metric": "perplexity", "title": "perplexity"}
            older |= {"value_unit": "number", "loss_unit": "percent"}
        scoring = document.get("scoring", older)
        self._document = document
        self._loss_unit: str = scoring["loss_unit"]
        self.name: str = scoring["metric"]
        self.is_snr = self._loss_unit == "noise"
        self.is_perplexity = self._loss_unit == "percent"
        self.is_share = scoring["value_unit"] == "share"
        self.in_decibels = scoring["value_unit"] == "dB"
        self.is_top1 = self.is_share and self.name == "top1"
        self.is_agreement = self.is_share and not document["labelled_images"]
        self._title: str = scoring["title"]
        if self.is_agreement:
            self._title = "same class" if self.is_top1 else "same positions"
        reference = scoring.get("reference", "FP32")
        self.reference = reference if reference in ("FP32", "exact sums") else "the reference"

    @property
    def key(self) -> str:
        """The field that has the score."""
        is_built_in = self.is_share or self.in_decibels or self.is_perplexity
        is_auc = (self.name, self._title) == ("auc", "AUC")
        return self.name if is_built_in or is_auc else "score"

    @property
    def limit(self) -> float | None:
        """In the units of `loss`."""
        limit: float | None = self._document.get(
            "loss_limit", self._document["settings"]["max_loss"] / 100
        )
        return limit

    def score(self, row: Row) -> float | None:
        """JSON has null for the decibels of an output without any error."""
        older = (row.get(key) for key in (self.key, "agreement") if row.get(key) is not None)
        value: float | None = row["metric"]["value"] if "metric" in row else next(older, None)
        return math.inf if value is None and self.in_decibels else value

    def score_title(self, against: str | None = None) -> str:
        whose = f" as {against or self.reference}" if self.is_agreement else ""
        return self._title + whose + (", %" if self.is_share else ", dB" * self.in_decibels)

    def score_span(self, row: Row) -> list[float] | None:
        """The score and its 95% interval, in the units of `score_title()`."""
        score = self.score(row)
        if score is None:
            return None
        interval = row.get("metric", {}).get("interval") or row.get("perplexity_interval")
        return [
            _unbounded(end) * (100 if self.is_share else 1)
            for end in [score, *(interval or [score] * 2)]
        ]

    def loss_title(self) -> str:
        if self.is_snr:
            return f"SNR against {self.reference}, dB"
        unit = "% of perplexity" if self.is_perplexity else self._loss_unit
        return f"loss against {self.reference}, {unit}"

    def loss_number(self, loss: float) -> float:
        """In the units that users give a limit in, so under `snr` the SNR itself."""
        if self.is_snr:
            return -10 * math.log10(_unbounded(loss)) if loss > 0 else math.inf
        return _unbounded(loss) * (1 if self._loss_unit == "dB" else 100)

    def loss_span(self, row: Row) -> list[float]:
        """The loss and its bounds, in the units of `loss_title()`."""
        loss = row.get("loss")
        if loss is None:
            loss = (self._document["fp32"]["top1"] or 1) - (self.score(row) or 0)
        ends = sorted(self.loss_number(row.get(key, loss)) for key in ("loss_lower", "loss_upper"))
        return [self.loss_number(loss), *ends]

    def shown_losses(self, row: Row) -> dict[str, Any]:
        """Under names that say their unit, unless they are fractions."""
        losses = {key: row[key] for key in ("loss", "loss_upper") if key in row}
        if not self.in_decibels:
            return {key: _unbounded(loss) for key, loss in losses.items()}
        names = ("snr_db", "snr_lower_db") if self.is_snr else ("loss_db", "loss_upper_db")
        shown = zip(names, map(self.loss_number, losses.values()), strict=False)
        return dict.fromkeys(losses) | dict(shown)

    def columns(self, row: Row) -> dict[str, Any]:
        """The score and its interval, as columns of a table."""
        interval = row.get("metric", {}).get("interval") or [None, None]
        score = {self.key: self.score(row)} if self.in_decibels else {}
        return score | {"metric_lower": interval[0], "metric_upper": interval[1]}


def _unbounded(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= NO_BOUND else value
