"""Trains the three networks of this folder on Fashion-MNIST's training images.

tools/dev/setup/with-python --only numpy,onnx,torch models/requirements.txt examples/tasks/train.py
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnx
import torch
from make_data import FASHION, SCENE, masks, noisy, read, scenes
from torch import Tensor, nn
from torch.nn import functional

HERE = Path(__file__).parent
CELL = 8  # the detector has one candidate box for each square of this size
CELLS = SCENE // CELL


def conv(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    layer = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU())


def up(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Upsample(scale_factor=2), conv(inputs, outputs))


class Segmenter(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fine = conv(1, 8)
        self.coarse = nn.Sequential(conv(8, 16, 2), conv(16, 24, 2), conv(24, 24), up(24, 16))
        self.head = nn.Sequential(conv(24, 8), nn.Conv2d(8, 4, 1))

    def forward(self, x: Tensor) -> Tensor:
        fine = self.fine(x)
        coarse = functional.interpolate(self.coarse(fine), scale_factor=2)
        scores: Tensor = self.head(torch.cat([fine, coarse], 1))
        return scores


class Detector(nn.Module):
    """Gives boxes [1, candidates, 4] and scores [1, kinds, candidates]."""

    def __init__(self) -> None:
        super().__init__()
        body = conv(1, 12, 2), conv(12, 24, 2), conv(24, 32, 2), conv(32, 32)
        self.body = nn.Sequential(*body, nn.Conv2d(32, 7, 1))
        middles = torch.cartesian_prod(*[torch.arange(CELLS) * CELL + CELL / 2] * 2).flip(1)
        self.middles = torch.cat([middles - 6, middles + 6], 1)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        found = self.body(x).flatten(2)
        return self.middles + 4 * found[:, :4].transpose(1, 2), found[:, 4:].sigmoid()


def detection_loss(found: tuple[Tensor, Tensor], truth: Tensor) -> Tensor:
    """The cell in which an item has its middle must find it."""
    boxes, scores = found
    column, row = ((truth[..., 1:3] + truth[..., 3:]) / 2 // CELL).long().unbind(-1)
    scene, cell = torch.arange(len(truth))[:, None], row * CELLS + column
    wanted = torch.zeros_like(scores)
    wanted[scene, truth[..., 0].long(), cell] = 1
    misplaced = functional.l1_loss(boxes[scene, cell], truth[..., 1:])
    return 20 * functional.binary_cross_entropy(scores, wanted) + misplaced


def train(
    name: str, network: nn.Module, inputs: Tensor, truth: Tensor, loss_of: Callable[..., Tensor]
) -> None:
    steps, batch = 1200, 48
    optimizer = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=steps)
    for drawn in torch.randint(len(inputs), (steps, batch)):
        optimizer.zero_grad()
        torch.autograd.backward(loss_of(network(inputs[drawn]), truth[drawn]))
        optimizer.step()
        schedule.step()
    outputs = ["boxes", "scores"] if isinstance(network, Detector) else ["output"]
    names = {"input_names": ["image"], "output_names": outputs}
    path = HERE / f"{name}.onnx"
    torch.onnx.export(network.eval(), (inputs[:1],), path, opset_version=17, dynamo=False, **names)


def end_in_suppression(path: Path) -> None:
    """As detectors are often exported."""
    model = onnx.load(path)
    limits = {"most": np.array([10], np.int64)}
    limits |= {"overlap": np.array([0.3], np.float32), "least": np.array([0.05], np.float32)}
    graph, helper = model.graph, onnx.helper
    graph.initializer.extend(onnx.numpy_helper.from_array(v, key) for key, v in limits.items())
    graph.node.append(helper.make_node("NonMaxSuppression", ["boxes", "scores", *limits], ["kept"]))
    del graph.output[:]
    graph.output.append(helper.make_tensor_value_info("kept", onnx.TensorProto.INT64, [None, 3]))
    onnx.save(model, path)


def main() -> None:
    torch.manual_seed(0)
    random = np.random.default_rng(1)
    images, kinds = read(FASHION, "train")
    inputs = torch.from_numpy(noisy(images, random))
    encoder = conv(1, 12, 2), conv(12, 24, 2), conv(24, 8)
    autoencoder = nn.Sequential(*encoder, up(8, 16), up(16, 8), nn.Conv2d(8, 1, 3, padding=1))
    train("autoencoder", autoencoder, inputs, torch.from_numpy(images), functional.mse_loss)
    truth = torch.from_numpy(masks(images, kinds)).long()
    train("segmenter", Segmenter(), inputs, truth, functional.cross_entropy)
    pictures, boxes = map(torch.from_numpy, scenes(images, kinds, random))
    train("detector", Detector(), pictures, boxes, detection_loss)
    end_in_suppression(HERE / "detector.onnx")


if __name__ == "__main__":
    main()
