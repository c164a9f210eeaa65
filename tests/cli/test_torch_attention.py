import copy
import pickle

import pytest
from support import node, run_on, save_model

pytest.importorskip("torch")

import mgs_infer.torch as mgs
import torch
import transformers
from torch import nn

NEARLY_EXACT = {"weight_bits": 16, "act_bits": 16, "acc": "wide"}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


class Scores(nn.Module):
    def forward(self, x):
        return x.relu() @ x.transpose(-1, -2)


@pytest.mark.parametrize(
    "numerics",
    [{"act_scale": "token", "acc": "clip", "acc_bits": 15}, {"acc_bits": 12}, {"format": "e4m3"}],
)
def test_a_product_gives_the_commands_bits(numerics):
    inputs = torch.randn(3, 2, 5, 24)
    nodes = [
        node("Relu", "x", "r"),
        node("Transpose", "x", "t", perm=[0, 1, 3, 2]),
        node("MatMul", "r t", "y"),
    ]
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in numerics.items()]
    found, expected = run_on(save_model(nodes, ["N", 2, 5, 24]), inputs.numpy(), *flags)
    network, (layer,) = mgs.convert(Scores(), inputs, attention=True, **numerics)
    assert network(inputs).numpy().tobytes() == expected.tobytes()
    assert (layer["k"], layer["overflows"]) == (24, found["total"]["overflows"])


def tiny(family, implementation):
    sizes = {"vocab_size": 50, "num_hidden_layers": 2, "num_attention_heads": 4, "hidden_size": 32}
    if family == "llama":
        sizes |= {"num_key_value_heads": 2, "intermediate_size": 48}
    config = transformers.AutoConfig.for_model(family, initializer_range=0.2, **sizes)
    factory = transformers.AutoModelForCausalLM
    return factory.from_config(config, attn_implementation=implementation).eval()


@pytest.mark.parametrize("implementation", ["sdpa", "eager"])
@pytest.mark.parametrize(("family", "linear_layers"), [("llama", 15), ("gpt2", 9)])
def test_a_language_model_has_all_its_products_emulated(family, linear_layers, implementation):
    plain, ids = tiny(family, implementation), torch.randint(50, (2, 12))
    batch = {"input_ids": ids, "attention_mask": (torch.arange(12) < torch.tensor([[12], [7]])) * 1}
    network, layers = mgs.convert(plain, batch, **NEARLY_EXACT)
    products = [layer for layer in layers if "emulated_products" in layer["name"]]
    assert [(each["k"], each["macs"]) for each in products] == [(8, 9216), (12, 9216)] * 2
    assert len(layers) == linear_layers + 4
    assert network.lm_head.numerics["act_scale"] == "token"
    for inputs in (batch, {"input_ids": ids[:, :5]}):
        found, expected = network(**inputs).logits, plain(**inputs).logits
        torch.testing.assert_close(found, expected, atol=5e-3, rtol=0)
    network(ids, labels=ids).loss.backward()
    assert all(parameter.grad.abs().sum() > 0 for parameter in network.parameters())
    assert len(mgs.convert(network, ids, attention=False)[1]) == linear_layers


@pytest.mark.parametrize("keywords", [{}, {"kdim": 6, "vdim": 6, "bias": False}])
@pytest.mark.parametrize("batch", [(), (3,)])
def test_multihead_attention(keywords, batch):
    plain = nn.MultiheadAttention(8, 2, batch_first=True, **keywords).eval()
    memory = torch.randn(*batch, 7, keywords.get("kdim", 8))
    inputs = {"query": torch.randn(*batch, 5, 8), "key": memory, "value": memory}
    inputs["attn_mask"] = torch.ones(5, 7, dtype=torch.bool).triu(2)
    inputs["key_padding_mask"] = (torch.arange(7) == 1).expand(*batch, 7)
    network, layers = mgs.convert(plain, inputs, attention=True, **NEARLY_EXACT)
    assert [layer["k"] for layer in layers][3:] == [4, 7, 8]
    torch.testing.assert_close(network(**inputs), plain(**inputs), atol=1e-3, rtol=0)


def test_states_load_with_and_without_attention():
    plain, tokens = nn.TransformerEncoderLayer(16, 2, 32, batch_first=True), torch.randn(4, 5, 16)
    network, layers = mgs.convert(plain.eval(), tokens, attention=True)
    assert len(layers) == 8
    expected = network(tokens)
    assert not torch.equal(expected, plain(tokens))
    other, _ = mgs.convert(plain, 9 * tokens, attention=True)
    other.load_state_dict(network.state_dict())
    for same in (other, copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
        assert torch.equal(same(tokens), expected)
    other.load_state_dict(plain.state_dict())
    torch.testing.assert_close(other(tokens), plain(tokens), atol=0.1, rtol=0)


def test_an_error_leaves_pytorch_as_it_was():
    network, _ = mgs.convert(Scores(), torch.randn(1, 3, 4), attention=True)
    with pytest.raises(Exception, match="NaN"):
        network(torch.full((1, 3, 4), torch.nan))
    assert not torch.overrides.has_torch_function((torch.zeros(1),))
