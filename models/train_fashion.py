"""Trains the bundled model, a small residual and depthwise CNN, on Fashion-MNIST."""

import gzip
import sys
from pathlib import Path

import numpy as np
import torch
from arguments import parse_train
from onnx_writer import Classifier, Preprocess, write_onnx
from torch import Tensor, nn

CLASSES = (
    "T-shirt/top",
    "Trouser",
    "Pullover",
    "Dress",
    "Coat",
    "Sandal",
    "Shirt",
    "Sneaker",
    "Bag",
    "Ankle boot",
)
SIDE = 28
MEAN, STD = 0.2860, 0.3530
PREPROCESS = Preprocess([MEAN], [STD], [SIDE], [SIDE, SIDE], "bilinear")
BATCH = 128


def conv_norm(
    inputs: int, outputs: int, kernel: int, stride: int = 1, groups: int = 1
) -> nn.Sequential:
    conv = nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, groups=groups, bias=False)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs))


class FashionCnn(nn.Module):
    """One block in the style of ResNet and one in the style of MobileNetV2."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = conv_norm(1, 24, 3, stride=2)
        self.residual = nn.Sequential(conv_norm(24, 24, 3), nn.ReLU(), conv_norm(24, 24, 3))
        self.reduce = conv_norm(24, 48, 3, stride=2)
        self.expand = conv_norm(48, 96, 1)
        self.depthwise = conv_norm(96, 96, 3, groups=96)
        self.project = conv_norm(96, 48, 1)
        self.head = conv_norm(48, 96, 3, stride=2)
        self.classifier = nn.Linear(96, len(CLASSES))

    def forward(self, x: Tensor) -> Tensor:
        relu, relu6 = nn.functional.relu, nn.functional.relu6
        x = relu(self.stem(x))
        x = relu(x + self.residual(x))
        x = relu(self.reduce(x))
        x = x + self.project(relu6(self.depthwise(relu6(self.expand(x)))))
        x = nn.functional.adaptive_avg_pool2d(relu(self.head(x)), 1)
        logits: Tensor = self.classifier(x.flatten(1))
        return logits


def read_split(folder: Path, split: str) -> tuple[Tensor, Tensor]:
    def read(name: str, header_bytes: int) -> Tensor:
        data = gzip.decompress((folder / f"{split}-{name}-ubyte.gz").read_bytes())
        return torch.from_numpy(np.frombuffer(data, np.uint8, offset=header_bytes).copy())

    pixels = read("images-idx3", 16).reshape(-1, 1, SIDE, SIDE)
    return (pixels / 255 - MEAN) / STD, read("labels-idx1", 8).long()


def train(
    network: nn.Module,
    images: Tensor,
    labels: Tensor,
    epochs: int,
    weight_decay: float = 0.05,
) -> None:
    steps = len(images) // BATCH
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=weight_decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, total_steps=epochs * steps)
    network.train()
    for epoch in range(epochs):
        total_loss = 0.0
        for batch in torch.randperm(len(images))[: steps * BATCH].reshape(steps, BATCH):
            mirrored = torch.rand(BATCH, 1, 1, 1) < 0.5
            inputs = torch.where(mirrored, images[batch].flip(3), images[batch])
            loss = nn.functional.cross_entropy(network(inputs), labels[batch])
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()
            total_loss += loss.item()
        print(f"epoch {epoch + 1}/{epochs}: loss {total_loss / steps:.4f}", flush=True)


def top1(network: nn.Module, images: Tensor, labels: Tensor) -> float:
    with torch.no_grad():
        guesses = torch.cat([network.eval()(part).argmax(1) for part in images.split(500)])
    return float((guesses == labels).float().mean())


def main() -> None:
    args = parse_train(sys.argv[1:])
    torch.manual_seed(args.seed)
    network = FashionCnn()
    train(network, *read_split(args.data, "train"), args.epochs)
    print(f"test top-1: {top1(network, *read_split(args.data, 't10k')):.2%}")
    write_onnx(Classifier(network, PREPROCESS, CLASSES), args.out)


if __name__ == "__main__":
    main()
