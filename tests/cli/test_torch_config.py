"""Configs in `mgs_infer.torch.convert`."""

from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from support import node, save_model

pytest.importorskip("torch")

import mgs_infer
import mgs_infer.torch as mgs
import torch
from torch import nn


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.scores = nn.Linear(3, 2)  # it comes first here, and runs last
        layers = {
            "a": nn.Conv1d(2, 4, 3),
            "b": nn.Conv1d(4, 4, 3, groups=4),
            "c": nn.Conv1d(4, 3, 1),
        }
        self.body = nn.Sequential(OrderedDict(layers))
        self.hidden = nn.Linear(3, 3)

    def forward(self, x):
        return self.scores(self.hidden(self.body(x).mean(-1)))


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def values_of(key, config, **keywords):
    network, _ = mgs.convert(Network(), torch.randn(2, 2, 9), config=config, **keywords)
    return [each.numerics.get(key) for each in (*network.body, network.hidden, network.scores)]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({"name": "body.b"}, "01000"),
        ({"pattern": "body.*"}, "11100"),
        ({"pattern": "*.[^a]"}, "01100"),
        ({"kind": "conv"}, "10000"),
        ({"kind": "depthwise"}, "01000"),
        ({"kind": "pointwise"}, "00100"),
        ({"kind": "linear"}, "00011"),
        ({"kind": "head"}, "00001"),
        ({"kind": "linear", "pattern": "h*"}, "00010"),
    ],
)
def test_rules_choose_modules(choice, expected):
    found = values_of("acc_bits", {"layers": [{**choice, "acc_bits": 13}]}, acc_bits=12)
    assert found == [12 + int(each) for each in expected]


def test_a_rule_reaches_attention():
    plain, tokens = nn.TransformerEncoderLayer(8, 2, 6), torch.randn(5, 2, 8)
    config = {"layers": [{"kind": "attention", "acc": "wide"}]}
    _, layers = mgs.convert(plain, tokens, attention=True, acc_bits=8, config=config)
    assert [layer["overflows"] == 0 for layer in layers] == [0, 0, 0, 1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("keywords", "rules"),
    [
        ({"acc": "clip", "acc_bits": 14, "flush_every": 4}, [{"weight_bits": 7}]),
        ({"acc": "clip", "acc_bits": 14, "flush_every": 4}, [{"acc": "wrap"}, {"act_bits": 7}]),
        ({"acc_bits": 14, "lanes": 4}, [{"format": "e4m3"}]),
        ({"acc": "clip", "acc_bits": 14}, [{"format": "bf16"}]),
        ({"format": "fp16"}, [{"format": "int"}]),
        ({"format": "e4m3", "acc_bits": 7}, [{"format": "int", "operands": "stored"}]),
    ],
)
def test_rules_mean_what_they_do_on_a_file(keywords, rules):
    plain, inputs = nn.Sequential(nn.Linear(40, 5)), torch.randn(6, 40)
    config = {"layers": [{"pattern": "*", **rule} for rule in rules]}
    weights = {"w": plain[0].weight.detach(), "b": plain[0].bias.detach()}
    model = mgs_infer.Model(save_model([node("Gemm", "x w b", "y", transB=1)], [1, 40], weights))
    expected = model.run(inputs, config=config, **keywords)
    network, (layer,) = mgs.convert(plain, inputs, config=config, **keywords)
    np.testing.assert_array_equal(network(inputs).detach(), expected.outputs.reshape(6, 5))
    assert layer["overflows"] == expected.report["total"]["overflows"]


def test_a_file_with_comments_sets_the_keywords_of_training():
    Path("config.json").write_text("""{"version": 2, "layers": [
      {"pattern": "[b//]ody.a", "safe_bits": 0},  // the slashes in quotes start no comment
      {"name": "body.b", "safe_bits": 14, "backward_format": "bf16"}, /* nor
      does this end one: // */ {"kind": "head", "format": "fp32"}],
      "settings": {"no_bias_correction": true, "unit": "int_dmac", "calib_method": "mse"}}""")
    keywords = {"safe_bits": 16, "backward_format": "e5m2", "backward_acc": "mgs"}
    expected = {
        "safe_bits": [0, 14, 16, 16, None],
        "backward_acc": ["mgs", None, "mgs", "mgs", "mgs"],
        "no_bias_correction": [True] * 5,
    }
    for key, values in expected.items():
        with pytest.warns(UserWarning, match="config.json: .* ignore its settings calib_method$"):
            assert values_of(key, Path("config.json"), **keywords) == values


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        (None, "No such file"),
        ("{", "Expecting property name"),
        ("[]", "it does not start as a config does"),
        ('{"version": 3, "layers": []}', "it has version 3"),
        ('{"version": 1, "layers": [], "settings": {}}', "'settings' is not a known key"),
        ('{"version": 1, "layers": {}}', "it has no list"),
        ('{"version": 1, "layers": [], "layers": []}', 'the key "layers" stands twice'),
        ("3", "rule 1: it is not an object"),
        ('{"acc": "clip"}', "rule 1: it has no name, pattern or kind"),
        ('{"name": "hidden", "bits": 4}', "rule 1: 'bits' is not a known key"),
        ('{"version": 1, "layers": [{"number": 2}]}', 'modules have no "number"'),
        ('{"kind": "dense"}', "rule 1: kind: 'dense'"),
        ('{"name": "/body/a/Conv"}', r"rule 1 \('/body/a/Conv'\) matches no layer.*'body.a'"),
        ('{"name": "hidden", "acc_bits": 99}', "for hidden: acc_bits: 99"),
        ('{"name": "hidden", "safe_bits": "9"}', "for hidden: safe_bits: '9'"),
        ('{"name": "hidden", "rotate": "hadamard"}', "for hidden: rotate: "),
    ],
)
def test_a_bad_file_is_named(text, saying):
    if text is not None:
        whole = (
            f'{{"version": 1, "layers": [{text}]}}' if "rule" in saying or "for" in saying else text
        )
        Path("bad.json").write_text(whole)
    with pytest.raises(mgs_infer.Error, match=f"^bad.json: {saying}"):
        values_of("acc", "bad.json")
