"""The PyTorch layers on a device."""

import pytest
from gpu_support import on_device

torch = pytest.importorskip("torch")
import mgs_infer.torch  # noqa: E402
from mgs_infer.torch.products import Product  # noqa: E402


def results_of_layers(device, **numerics):
    torch.manual_seed(1)
    product = Product()
    product.finish_observing(numerics)
    cases = [
        (mgs_infer.torch.Linear(40, 8, **numerics), [torch.randn(2, 5, 40)]),
        (mgs_infer.torch.Conv2d(3, 6, 3, padding=1, **numerics), [torch.randn(4, 3, 7, 5).mT]),
        (mgs_infer.torch.Conv2d(3, 6, 3, **numerics), [torch.randn(3, 7, 5).half()]),
        (mgs_infer.torch.Conv1d(3, 6, 3, **numerics), [torch.randn(4, 3, 9)]),
        (product, [torch.randn(2, 3, 5, 9), torch.randn(3, 9, 4)]),
    ]
    with torch.no_grad():
        outputs = [layer.to(device)(*(x.to(device) for x in inputs)) for layer, inputs in cases]
    assert {output.device.type for output in outputs} == {device}
    return [output.tolist() for output in outputs], [layer.counts for layer, _ in cases]


def test_the_layers_take_a_backend():
    expected = results_of_layers("cpu", acc_bits=12)
    assert results_of_layers("cpu", acc_bits=12, backend=on_device()[1]) == expected


@pytest.mark.skipif(not torch.cuda.is_available(), reason="PyTorch has no GPU")
class TestCudaTensors:
    @pytest.mark.parametrize("numerics", [{"acc_bits": 12}, {"format": "e4m3"}])
    def test_equal_the_cpu(self, numerics):
        found = results_of_layers("cuda", backend="cuda", **numerics)
        assert found == results_of_layers("cpu", **numerics)

    def test_stay_on_the_gpu_and_wait_for_their_stream(self, monkeypatch):
        layer = mgs_infer.torch.Linear(64, 8, backend="cuda").cuda()
        inputs = torch.randn(100, 64, device="cuda")
        expected = layer(inputs)
        copied = []
        floats = mgs_infer.torch.layers.floats
        late = torch.zeros_like(inputs)

        def noting(tensor):
            copied.append(tensor.numel())
            values = floats(tensor)
            # After each copy, which waits for the stream, the inputs are a while in coming.
            late.zero_()
            torch.cuda._sleep(10**8)
            late.copy_(inputs)
            return values

        for module in (mgs_infer.torch.layers, mgs_infer.torch._engine):
            monkeypatch.setattr(module, "floats", noting)
        with torch.cuda.stream(torch.cuda.Stream()):
            assert torch.equal(layer(late), expected)
        assert set(copied) == {8, 64 * 8}

    def test_give_the_errors_of_the_cpu(self):
        layer = mgs_infer.torch.Conv2d(2, 4, 1, backend="cuda").cuda()
        inputs = torch.randn(3, 2, 4, 4, device="cuda")
        layer(inputs)
        inputs[2, 1, 0, 0] = torch.inf
        with pytest.raises(mgs_infer.Error, match=r"Conv2d: .*NaN or infinite"):
            layer(inputs)
