"""Per-layer numerics."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import BUNDLED, normal, refused, report, run_on

VERSION_1 = """// Later rules win.
{"version": 1, "layers": [
  {"pattern": "/residual/*", "weight_bits": 4, "acc": "clip", "acc_bits": 14, "flush_every": 8},
  {"name": "/residual/residual.2/residual.2.0/Conv", "acc": "mgs"},
  {"kind": "depthwise", "format": "fp32"},
  {"kind": "pointwise", "pattern": "/ex*", "format": "e5m2"}
]}
"""


def config(*rules):
    Path("config.json").write_text(json.dumps({"version": 1, "layers": rules}))
    return ["--config", "config.json"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rules_match_by_name_pattern_and_kind(encoding):
    Path("config.json").write_text(VERSION_1, encoding, newline="\r\n")
    layers = report("inspect", BUNDLED, "--acc-bits", 13, "--config", "config.json")["layers"]
    keys = ("format", "weight_bits", "acc", "acc_bits", "flush_every")
    assert [tuple(map(layer.get, keys)) for layer in layers[:7]] == [
        ("int", 8, "mgs", 13, 0),
        ("int", 4, "clip", 14, 8),
        ("int", 4, "mgs", 14, 0),
        ("int", 8, "mgs", 13, 0),
        ("e5m2", None, "mgs", 4, 0),
        ("fp32", None, None, None, None),
        ("int", 8, "mgs", 13, 0),
    ]


def test_rule_for_all_layers_equals_the_flags():
    images = normal(2, 1, 28, 28)
    by_flags = run_on(BUNDLED, images, "--acc", "wrap", "--acc-bits", 15)
    by_rule = run_on(BUNDLED, images, *config({"pattern": "*", "acc": "wrap", "acc_bits": 15}))
    np.testing.assert_array_equal(by_flags[1], by_rule[1])
    assert by_flags[0]["total"] == by_rule[0]["total"]
    assert by_rule[0]["settings"]["config"]["layers"][0]["acc"] == "wrap"


def test_fp32_layers_are_left_out_of_the_counts():
    flags = config({"pattern": "*", "format": "fp32"}, {"kind": "linear", "format": "int"})
    assert run_on(BUNDLED, normal(1, 1, 28, 28), *flags)[0]["total"]["macs"] == 960


@pytest.mark.parametrize(
    "rule, saying",
    [
        ({"pattern": "conv*"}, "rule 1 ('conv*') matches no layer"),
        ({"kind": "attention"}, "matches no layer"),
        ({"kind": "dense"}, "'dense' is not one of"),
        ({"acc_bits": 12}, "no name, pattern or kind"),
        ({"pattern": "*", "bits": 12}, "'bits' is not a known key"),
        ({"pattern": "*", "acc_bits": "12"}, "not a count"),
        ({"kind": "linear", "acc_bits": 40}, "Gemm '/classifier/Gemm'"),
        ({"kind": "linear", "acc": "kahan"}, "not kahan"),
    ],
)
def test_bad_rule_is_refused(rule, saying):
    refused("inspect", BUNDLED, *config(rule), saying=["config.json", saying])


@pytest.mark.parametrize(
    "text, saying",
    [
        ('{"layers": []}', "version"),
        ("[]", "version"),
        ('{"version": 3, "layers": []}', "version 3"),
        ('{"version": 1,\n"layers": [,]}', "line 2"),
        ('{"version": 1, "layers": [], "layers": []}', "twice"),
    ],
)
def test_bad_file_is_refused(text, saying):
    Path("config.json").write_text(text)
    refused("inspect", BUNDLED, "--config", "config.json", saying=["config.json", saying])
