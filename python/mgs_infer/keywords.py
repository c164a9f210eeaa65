"""The keywords of each function, for type checkers and editors.

tools/dev/write_keywords.py writes this file from the engine's table of settings.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from ._types import Inputs, PathName
from .calibration import Calibration
from .metrics import Metric


class _OutputKeywords(TypedDict, total=False):
    json: PathName | None
    csv: PathName | None
    html: PathName | None


class _ExecutionKeywords(TypedDict, total=False):
    threads: int | None
    isa: str | None
    backend: str | None
    batch: int | None


class _SumKeywords(TypedDict, total=False):
    format: str | None
    acc: str | None
    operands: str | None
    flush_every: int | None
    wide_bits: int | None
    block_size: int | None
    frac_bits: int | None
    sum_frac_bits: int | None
    rounding: str | None
    lanes: int | None
    sum_format: str | None


class _NumericsKeywords(_SumKeywords, total=False):
    weight_bits: int | None
    act_bits: int | None
    weight_scale: str | None
    act_scale: str | None
    mx_groups: str | None
    k_order: str | None


class _NetworkKeywords(_NumericsKeywords, total=False):
    weight_rounding: str | None
    safe_bits: int | None
    rotate: str | None
    weight_passes: int | None
    act_passes: int | None
    config: PathName | Mapping[str, Any] | None
    passes: str | None
    crop: int | Iterable[int] | str | None
    context: int | None
    preprocess: PathName | None
    mean: float | Iterable[float] | str | None
    model_output: str | int | None
    json: PathName | None
    csv: PathName | None


class _InputKeywords(_ExecutionKeywords, total=False):
    calib_limit: int | None
    calib_percentile: float | None
    no_bias_correction: bool | None
    preprocess: PathName | None
    mean: float | Iterable[float] | str | None
    std: float | Iterable[float] | str | None
    resize: int | Iterable[int] | str | None
    crop: int | Iterable[int] | str | None
    interpolation: str | None
    channel_order: str | None
    exif: bool | None
    classes: PathName | None
    labels: PathName | ArrayLike | Sequence[Any] | None
    label_offset: int | None
    model_output: str | int | None
    context: int | None
    sample: int | None
    strict: bool | None


class _StudyKeywords(_InputKeywords, _OutputKeywords, total=False):
    config: PathName | Mapping[str, Any] | None
    array: PathName | None
    energy_table: PathName | None
    calib: Inputs | Calibration | None
    limit: int | None
    metric: str | Metric | Callable[[Any, Any], float] | None
    peak: float | None
    reference: PathName | None
    no_mpi: bool | None


class _WorkloadKeywords(_StudyKeywords, total=False):
    passes: str | None
    unit: str | None
    ports: str | None
    calib_from: str | None
    calib_method: str | None


class CalibrateKeywords(_InputKeywords, total=False):
    format: str | Iterable[str] | None
    weight_bits: int | Iterable[int] | str | None
    act_bits: int | Iterable[int] | str | None
    acc: str | Iterable[str] | None
    weight_scale: str | Iterable[str] | None
    operands: str | Iterable[str] | None
    act_scale: str | Iterable[str] | None
    mx_groups: str | Iterable[str] | None
    calib_from: str | None
    calib_method: str | None


class ProductKeywords(_SumKeywords, _ExecutionKeywords, total=False):
    acc_bits: int | None
    no_counts: bool | None
    zero_point: int | None


class LayerKeywords(_NumericsKeywords, _ExecutionKeywords, total=False):
    acc_bits: int | None
    no_counts: bool | None
    no_bias_correction: bool | None


class InspectKeywords(_NetworkKeywords, _OutputKeywords, total=False):
    acc_bits: int | None


class QuantizeKeywords(_NetworkKeywords, _InputKeywords, total=False):
    qonnx: bool | None
    acc_bits: int | None
    calib_from: str | None
    calib_method: str | None


class RunKeywords(_NetworkKeywords, _WorkloadKeywords, total=False):
    acc_bits: int | None
    no_counts: bool | None
    count_limit: int | None
    compare: str | Iterable[str] | None
    cures: PathName | None
    force: bool | None
    design: PathName | None
    output: PathName | None
    top: int | None
    timing: bool | None


class ProfileKeywords(_NetworkKeywords, _WorkloadKeywords, total=False):
    acc_bits: int | Iterable[int] | str | None
    error_limit: int | None
    save: PathName | None
    layer: str | Iterable[str] | None
    save_limit: int | None


class SweepKeywords(_WorkloadKeywords, total=False):
    format: str | Iterable[str] | None
    weight_bits: int | Iterable[int] | str | None
    act_bits: int | Iterable[int] | str | None
    acc: str | Iterable[str] | None
    acc_bits: int | Iterable[int] | str | None
    weight_scale: str | Iterable[str] | None
    operands: str | Iterable[str] | None
    flush_every: int | Iterable[int] | str | None
    wide_bits: int | Iterable[int] | str | None
    block_size: int | Iterable[int] | str | None
    frac_bits: int | Iterable[int] | str | None
    sum_frac_bits: int | Iterable[int] | str | None
    rounding: str | Iterable[str] | None
    act_scale: str | Iterable[str] | None
    mx_groups: str | Iterable[str] | None
    lanes: int | Iterable[int] | str | None
    k_order: str | Iterable[str] | None
    weight_rounding: str | Iterable[str] | None
    safe_bits: int | Iterable[int] | str | None
    rotate: str | Iterable[str] | None
    weight_passes: int | Iterable[int] | str | None
    act_passes: int | Iterable[int] | str | None
    sum_format: str | Iterable[str] | None
    no_counts: bool | None
    count_limit: int | None
    quick: bool | None
    journal: PathName | None
    objective: str | None
    max_loss: float | None
    min_snr: float | None
    profile_limit: int | None
    beside: str | Iterable[str] | None


class PlanKeywords(_NetworkKeywords, _WorkloadKeywords, total=False):
    objective: str | None
    check: Inputs | None
    acc_bits: int | Iterable[int] | str | None


class ExportKeywords(_NetworkKeywords, _WorkloadKeywords, total=False):
    layer: str | Iterable[str] | None
    max_macs: int | None
    proportional: bool | None
    seed: int | None
    force: bool | None
    for_: str | None
    acc_bits: int | None


class RecommendKeywords(_StudyKeywords, total=False):
    max_loss: float | None
    min_snr: float | None
    proved: bool | None
    objective: str | None
    force: bool | None
    journal: PathName | None
    format: str | Iterable[str] | None
    weight_bits: int | Iterable[int] | str | None
    act_bits: int | Iterable[int] | str | None
    weight_scale: str | Iterable[str] | None
    operands: str | Iterable[str] | None
    act_scale: str | Iterable[str] | None
    calib_method: str | Iterable[str] | None
    weight_rounding: str | Iterable[str] | None
    rotate: str | Iterable[str] | None
    wider_layers: int | None
    acc: str | Iterable[str] | None
    lanes: int | Iterable[int] | str | None
    k_order: str | Iterable[str] | None
    unit: str | Iterable[str] | None


class OverflowKeywords(_OutputKeywords, total=False):
    sigma_w: float | None
    sigma_x: float | None
    acc_bits: int | Iterable[int] | str | None
    length: int | Iterable[int] | str | None


class RunLengthKeywords(OverflowKeywords, total=False):
    weight_bits: int | None
    act_bits: int | None
    signed_activations: bool | None
    uniform: int | None
    range: int | None


class SumErrorKeywords(_OutputKeywords, total=False):
    format: str | None
    acc_bits: int | None
    acc: str | Iterable[str] | None
    rounding: str | None
    lengths: int | Iterable[int] | str | None
    trials: int | None
    seed: int | None
    threads: int | None
