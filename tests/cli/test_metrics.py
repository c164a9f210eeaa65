"""Each kind of model gets its own metric, whose value is checked against NumPy."""

import json
from pathlib import Path

import mgs_infer
import numpy as np
import onnx
import pytest
from networks import results
from onnx import helper
from support import call, make_model, node, normal, ort_outputs, refused, report, run, save_model

F = np.float32
COARSE = ["--weight-bits", 4, "--act-bits", 4]
FEW = ["--format=int", "--weight-bits=3,5,8", "--act-bits=3,5,8", "--calib-method=max"]


def saved(**arrays):
    for name, array in arrays.items():
        np.save(name, array)
    return [f"{name}.npy" for name in arrays]


def with_outputs(nodes, shape, weights, outputs, path="model.onnx"):
    model = make_model(nodes, shape, weights)
    del model.graph.output[:]
    model.graph.output.extend(map(helper.make_empty_tensor_value_info, outputs))
    onnx.save(model, path)
    return path


def dense(channels, *head, path="model.onnx", scale=1, **weights):
    conv = node("Conv", "x w", "s" if head else "y", pads=[1] * 4)
    weights["w"] = normal(channels, 2, 3, 3) * F(scale)
    return save_model([conv, *head], ["N", 2, 6, 6], weights, path=path)


def scorer():
    """An autoencoder's mean squared error, inputs, and which of them are anomalies."""
    basis = np.linalg.qr(normal(24, 4))[0].astype(F)
    nodes = [
        *(node("MatMul", "x e", "h"), node("MatMul", "h d", "r"), node("Sub", "r x", "m")),
        *(node("Mul", "m m", "q"), node("ReduceMean", "q", "y", axes=[1])),
    ]
    labels = np.arange(1200) % 2
    inputs = normal(1200, 4) @ basis.T + normal(1200, 24) * (0.2 + 0.1 * labels[:, None])
    return save_model(nodes, ["N", 24], {"e": basis, "d": basis.T}), inputs.astype(F), labels


def snr(outputs, reference):
    return 10 * np.log10(np.sum(reference**2.0) / np.sum((outputs - reference) ** 2.0))


def auc(scores, labels):
    gaps = scores[labels == 1].reshape(-1, 1) - scores[labels == 0].ravel()
    return np.mean((gaps > 0) + (gaps == 0) / 2)


def assert_metric(found, name, value):
    metric = found["metric"]
    assert (metric["name"], metric["value"]) == (name, pytest.approx(value, rel=1e-4))
    assert metric["interval"][0] < metric["value"] < metric["interval"][1]


def test_an_image_is_scored_by_its_error_in_every_command():
    model, images = dense(1), normal(60, 2, 6, 6)
    study = [model, *saved(x=images), *COARSE]
    found, outputs = run(*study)
    expected = snr(outputs, ort_outputs(model, images))
    assert_metric(found, "snr", expected)
    assert found["top1"] is None
    assert found["predictions"][3]["metric"] == pytest.approx(
        snr(outputs[3], ort_outputs(model, images)[3]), rel=1e-4
    )
    assert "The metric is snr, because the output has the shape" in call("run", *study).stdout
    assert_metric(report("profile", *study), "snr", expected)
    assert_metric(report("sweep", *study, "--acc", "wide")["points"][0], "snr", expected)
    assert report("run", *study[:2], "--format", "fp32")["metric"]["value"] is None


def test_snr_has_no_verdict_without_its_limit_and_keeps_one_that_is_given():
    study = [dense(3), *saved(x=normal(300, 2, 6, 6))]
    done = call("recommend", *study, *FEW, "--max-loss", 1, "--json", "out.json")
    found = json.loads(Path("out.json").read_text())
    assert "--max-loss does not apply" in done.stderr
    assert (found["best"], found["tests"]) == (None, [])
    assert "--min-snr" in found["no_verdict"]
    values = [each["metric"]["value"] for each in found["front"]]
    assert len(values) > 2
    assert values == sorted(values, reverse=True)
    grid = ["--acc", "wide", "--weight-bits", "3,5,8", "--objective", "energy"]
    assert report("sweep", *study, *grid)["cheapest"] == {"wide": None}
    assert report("sweep", *study, *grid, "--min-snr", 18)["cheapest"] == {"wide": 1}

    best = report("recommend", *study, *FEW, "--min-snr", 18)["best"]
    assert (best["weight_bits"], best["act_bits"]) == (5, 5)
    assert report("run", *study, *best["flags"])["snr"] == pytest.approx(best["snr"])
    assert report("recommend", *study, *FEW, "--min-snr", 70)["best"] is None


def test_snr_takes_all_outputs_and_a_detector_stops_before_its_suppression():
    weights = {"b": normal(8, 20), "s": normal(8, 15), "bs": [1, 5, 4], "ss": [1, 3, 5]}
    body = [node("MatMul", "x b", "p"), node("Reshape", "p bs", "boxes")]
    body += [node("MatMul", "x s", "q"), node("Reshape", "q ss", "scores")]
    (inputs,) = saved(x=normal(30, 8))
    model = with_outputs(body, [1, 8], weights, ["boxes", "scores"])
    parts = [
        [run(model, inputs, *flags, "--model-output", i)[1].reshape(30, -1) for i in range(2)]
        for flags in (COARSE, ["--format", "fp32"])
    ]
    expected = snr(*map(np.hstack, parts))
    assert_metric(report("run", model, inputs, *COARSE), "snr", expected)

    suppress = [node("NonMaxSuppression", "boxes scores", "k"), node("Gather", "boxes k", "y")]
    threshold = [node("Greater", "scores zero", "g"), node("NonZero", "g", "n")]
    threshold += [node("GatherND", "scores n", "c"), node("GatherND", "boxes n", "d")]
    threshold += [node("NonMaxSuppression", "d c", "y")]
    for head in suppress, threshold:
        model = with_outputs(body + head, [1, 8], weights | {"zero": F(0)}, ["y"])
        found = report("run", model, inputs, *COARSE)
        assert_metric(found, "snr", expected)
        assert "suppression" in found["scoring"]["reason"]


@pytest.mark.parametrize(
    ("width", "head", "name"),
    [
        (20, [], "y"),
        (7, [node("ReduceL2", "m", "n", axes=[1]), node("Div", "m n", "y")], "y"),
        (7, [], "embedding"),
    ],
)
def test_a_list_that_is_no_class_scores(width, head, name):
    nodes = [node("MatMul", "x w", "m" if head else name), *head]
    model = with_outputs(nodes, ["N", 20], {"w": normal(20, width)}, [name])
    np.savez("d.npz", x=normal(30, 20), y=np.zeros(30, int))
    assert report("run", model, "d.npz")["metric"]["name"] == "snr"
    assert "%" not in call("run", model, "d.npz", "--no-counts").stdout.replace("95%", "")
    np.savez("d.npz", x=normal(30, 20), y=np.arange(30) % width)
    assert report("run", model, "d.npz")["metric"]["name"] == "top1"


def test_a_score_has_an_auc_or_else_an_snr():
    model, inputs, labels = scorer()
    x, y = saved(x=inputs, y=labels)
    found, scores = run(model, x, "--labels", y, *COARSE)
    assert_metric(found, "auc", auc(scores, labels))
    assert report("recommend", model, x, *FEW)["best"] is None
    found = report("recommend", model, x, "--labels", y, *FEW, "--max-loss", 3)
    kept = report("run", model, x, "--labels", y, *found["best"]["flags"])["auc"]
    assert kept > found["fp32"]["auc"] - 0.03 > 0.85
    saved(y=1 - labels)
    assert "guessing has 0.5" in report("sweep", model, x, "--labels", y)["no_verdict"]
    saved(y=labels * 0)
    assert "both classes" in report("recommend", model, x, "--labels", y)["no_verdict"]


@pytest.mark.parametrize("layout", ["first", "last", "binary"])
def test_masks(layout):
    head = [node("Transpose", "s", "y", perm=[0, 2, 3, 1])] if layout == "last" else []
    model, images = dense(1 if layout == "binary" else 6, *head), normal(40, 2, 6, 6)
    axis = -1 if layout == "last" else 1
    if layout == "last":  # as a network from TensorFlow, whose mask fits either axis
        nodes = [node("MatMul", "x w", "y")]
        model, images = save_model(nodes, ["N", 6, 6, 2], {"w": normal(2, 6)}), normal(40, 6, 6, 2)

    def classes(scores):
        return (scores[:, 0] > 0).astype(int) if layout == "binary" else scores.argmax(axis)

    masks = classes(ort_outputs(model, images + normal(*images.shape, seed=1) / 4))
    masks[:, 0] = -1 if layout == "binary" else 255
    np.savez("d.npz", x=images, y=masks)
    found, outputs = run(model, "d.npz", *COARSE)
    best, right = classes(outputs)[:, 1:], masks[:, 1:]
    assert_metric(found, "positions", np.mean(best == right))
    ious = [
        np.sum((best == c) & (right == c)) / np.sum((best == c) | (right == c))
        for c in np.union1d(best, right)
    ]
    assert found["mean_iou"] == pytest.approx(np.mean(ious))
    in_memory = mgs_infer.Model(model).run(images, labels=masks, weight_bits=4, act_bits=4)
    assert in_memory.metric == found["metric"]


def test_positions_without_masks_agree_with_fp32():
    model, images = dense(5, node("ArgMax", "s", "y", axis=1)), normal(40, 2, 6, 6)
    found, scores = run(model, *saved(x=images), *COARSE)
    exact = ort_outputs(dense(5), images)
    assert_metric(found, "positions", np.mean(scores.argmax(1) == exact.argmax(1)))
    assert "mean_iou" not in found


def test_labels_for_each_token_leave_out_the_padding():
    nodes = [node("Gather", "table input_ids", "e"), node("MatMul", "e w", "m")]
    nodes += [node("Cast", "attention_mask", "c", to=1), node("Unsqueeze", "c last", "u")]
    weights = {"table": normal(9, 4), "w": normal(4, 3), "last": [2]}
    model = make_model([*nodes, node("Mul", "m u", "y")], [], weights)
    del model.graph.input[:]
    names = "input_ids", "attention_mask"
    model.graph.input.extend(helper.make_tensor_value_info(n, 7, ["N", 8]) for n in names)
    onnx.save(model, "model.onnx")
    ids, mask = np.arange(80).reshape(10, 8) % 9, np.tri(10, 8, 1, int)
    labels = (weights["table"] @ weights["w"]).argmax(1)[ids]
    labels = np.where(mask, labels, 1)
    labels[0, 0], labels[1, 0] = -100, (labels[1, 0] + 1) % 3
    np.savez("d.npz", input_ids=ids, attention_mask=mask, labels=labels)
    found = report("run", "model.onnx", "d.npz", "--format", "fp32")
    assert_metric(found, "positions", 1 - 1 / (mask.sum() - 1))


def test_psnr_against_targets():
    model, images = dense(2), normal(200, 2, 6, 6)
    exact = ort_outputs(model, images)
    targets = exact + normal(*exact.shape, seed=1) / 2
    x, y = saved(x=images, y=targets)
    study = [model, x, "--labels", y, "--peak", 20]
    found, outputs = run(*study, *COARSE)
    assert_metric(found, "psnr", 10 * np.log10(400 / np.mean((outputs - targets) ** 2)))
    assert "--peak is 1" in call("run", *study[:4]).stderr
    found = report("recommend", *study, *FEW, "--max-loss", 2)
    loss = found["fp32"]["psnr"] - found["best"]["psnr"]
    assert loss == pytest.approx(found["best"]["loss"], abs=0.1)
    assert 0.2 < loss < 2
    saved(y=targets[::-1])
    assert "order of the inputs" in report("sweep", *study)["no_verdict"]


def test_no_verdict_where_one_answer_would_pass():
    nodes = [node("MatMul", "x w", "m"), node("Add", "m b", "y")]
    model = save_model(nodes, ["N", 8], {"w": normal(8, 3), "b": F([0, 99, 0])})
    np.savez("labelled.npz", x=normal(600, 8), y=np.ones(600, int))
    for inputs in *saved(x=normal(600, 8)), "labelled.npz":
        found = report("recommend", model, inputs, *FEW)
        assert found["best"] is None
        assert "gives class 1 to all" in found["no_verdict"]
        assert "There is no verdict: FP32 gives class 1" in call("sweep", model, inputs).stdout

    model = dense(1, node("Sub", "s b", "y"), b=F(11))
    images = normal(500, 2, 6, 6)
    np.savez("d.npz", x=images, y=ort_outputs(model, images)[:, 0] > 0)
    assert "that class everywhere" in report("recommend", model, "d.npz", *FEW)["no_verdict"]
    found = report("sweep", dense(2, scale=0), "d.npz", "--min-snr", 10)
    assert "are zero" in found["no_verdict"]


def test_a_reference_model_may_give_real_values_for_the_models_codes():
    images = normal(60, 2, 6, 6)
    original = dense(3, path="original.onnx", scale=1.1)
    codes = node("QuantizeLinear", "s step middle", "y")
    study = [dense(3, codes, step=F(0.25), middle=np.uint8(128)), *saved(x=images)]
    study += ["--reference", original]
    found, outputs = run(*study, "--threads", 2)
    expected = snr((outputs - 128) / 4, ort_outputs(original, images))
    assert_metric(found, "snr", expected)
    assert_metric(report("sweep", *study)["points"][0], "snr", expected)
    assert 20 < expected < 22
    assert report("recommend", *study, *FEW, "--min-snr", 25)["best"] is None
    refused("run", *study, "--json", original, saying=original, status=2)
    other = dense(2, path="other.onnx")
    refused("run", *study, "--reference", other, saying=["--reference", other, "shape"])
    refused("run", *study, "--reference", "none.onnx", saying=["--reference", "none.onnx"])


def test_exact_sums_as_the_reference():
    study = [dense(3), *saved(x=normal(120, 2, 6, 6)), *COARSE, "--reference", "exact"]
    exact = run(*study, "--acc", "wide")[1]
    found, clipped = run(*study, "--acc", "clip", "--acc-bits", 7)
    assert_metric(found, "snr", snr(clipped, exact))
    points = report("sweep", *study, "--acc", "clip", "--acc-bits", "7,20")["points"]
    assert (points[0]["metric"], points[1]["loss"]) == (found["metric"], 0)
    found = report("recommend", *study, "--min-snr", 60)
    assert {each["weight_bits"] for each in [*found["candidates"], found["baseline"]]} == {4}
    assert found["best"]["loss"] == 0
    for command in "recommend", "sweep":
        refused(command, *study, "--act-bits", "4,5", saying="exact", status=2)


@pytest.mark.parametrize("metric", ["snr", "psnr", "positions", "auc"])
def test_no_result_depends_on_threads_or_a_journal(metric):
    model, inputs, labels = scorer() if metric == "auc" else (dense(3), normal(50, 2, 6, 6), None)
    if labels is None:
        labels = ort_outputs(model, inputs + F(0.1))
    x, y = saved(x=inputs, y=labels.argmax(1) if metric == "positions" else labels)
    study = [model, x, "--labels", y, "--metric", metric, "--limit", 50]
    for command, flags in ("sweep", ["--acc-bits", "9,12"]), ("recommend", FEW):
        arguments = [command, *study, *flags, "--journal", command]
        first = report(*arguments, "--threads", 3)
        assert results(report(*arguments)) == results(first)
        assert results(report(*arguments[:-2], "--threads", 1)) == results(first)
        other = "psnr" if metric == "snr" else "snr"
        refused(*arguments, "--metric", other, saying=[command, "another"])


@pytest.mark.parametrize(
    ("flags", "labels", "saying", "status"),
    [
        ("--metric auc", None, "one score or two", 2),
        ("--metric psnr", None, "needs targets", 2),
        ("--metric perplexity", None, "language model", 2),
        ("--metric psnr --min-snr 9", None, "--min-snr", 2),
        ("--min-snr nan", None, "--min-snr", 2),
        ("--peak 0", None, "--peak", 2),
        ("", np.zeros((5, 3, 6, 6), F), "y.npy: there are 5 labels for 4 inputs", 1),
        ("", np.zeros((4, 5, 5), int), "y.npy: each has the shape [5, 5]", 1),
        ("", np.full((4, 6, 6), 3), "x.npy#0: its mask holds 3", 1),
        ("", np.full((4, 3, 6, 6), np.nan), "y.npy: its row 0", 1),
        ("--metric psnr", np.zeros((4, 6, 6, 3), F), "y.npy: each target has the shape", 1),
    ],
)
def test_bad_input(flags, labels, saying, status):
    flags = flags.split() + ([] if labels is None else ["--labels", *saved(y=labels)])
    refused("sweep", dense(3), *saved(x=normal(4, 2, 6, 6)), *flags, saying=saying, status=status)


def test_a_function_as_the_metric_equals_the_built_in_one():
    path, inputs, labels = scorer()
    model, coarse = mgs_infer.Model(path), {"weight_bits": 4, "act_bits": 4, "limit": 200}
    named = [f"class {label}" for label in labels]
    metric = mgs_infer.Metric(
        lambda scores, names: auc(np.array(scores), np.array(names) == "class 1"), np.sum, "area"
    )
    built_in = model.run(inputs, labels=labels, **coarse).metric
    for options in {"metric": auc, "labels": labels}, {"metric": metric, "labels": named}:
        own = model.run(inputs, **coarse, **options).metric
        assert own["value"] == pytest.approx(built_in["value"])
        assert own["interval"] == pytest.approx(built_in["interval"], abs=0.05)
    assert own["name"] == "area"
    spread = model.run(inputs, metric=auc, labels=labels, sample=300)
    assert spread.metric["value"] > 0.9

    few = {"format": "int", "weight_bits": [3, 8], "act_bits": [3, 8], "calib_method": "max"}
    best = model.recommend((inputs, labels), metric=auc, max_loss=3, limit=400, **few).best
    assert (best["weight_bits"], best["act_bits"]) == (8, 8)
    stuck = model.sweep(inputs, metric=lambda ours, theirs: 0.7, limit=40)
    assert "ignored its input" in stuck.no_verdict


def test_a_function_that_fails_ends_the_call():
    model, images = mgs_infer.Model(dense(3)), normal(9, 2, 6, 6)
    with pytest.raises(ZeroDivisionError):
        model.run(images, metric=lambda *_: 1 // 0)
    for answer, saying in (np.nan, "gave nan"), (None, "not a number"):
        with pytest.raises(mgs_infer.Error, match=saying):
            model.run(images, metric=lambda *_, answer=answer: answer)
    with pytest.raises(mgs_infer.Error, match="8 labels for 9"):
        model.run(images, metric=snr, labels=range(8))
    assert model.run(images, metric=lambda a, b: -np.abs(a - b).max()).metric["value"] < 0
