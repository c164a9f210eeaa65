"""Image classifiers of timm and Hugging Face, with their preprocessing and their class names."""

from typing import Any

import timm
import torch
from onnx_writer import Classifier, Preprocess
from timm.data import ImageNetInfo, infer_imagenet_subset, resolve_model_data_config

PILLOW_FILTERS = {2: "bilinear", 3: "bicubic"}
# At and above this size ConvNeXt-style processors stretch the image instead of cropping it.
CONVNEXT_STRETCH_SIDE = 384


class ExportError(Exception):
    """The model cannot be described in the engine's terms."""


def imagenet_classes(subset: str = "imagenet-1k") -> list[str]:
    """Each name starts with the synset, which is what ImageNet's folders are called."""
    info = ImageNetInfo(subset)
    return [f"{synset} {info.label_name_to_description(synset)}" for synset in info.label_names()]


def load_timm(name: str, *, pretrained: bool) -> Classifier:
    architecture = name.removeprefix("timm/")
    source = architecture if timm.is_model(architecture) else f"hf-hub:{name}"
    network: Any = timm.create_model(source, pretrained=pretrained, exportable=True)
    config = resolve_model_data_config(network)
    crop = list(config["input_size"][1:])
    resize = [int(side / config["crop_pct"]) for side in crop]
    if config["crop_mode"] == "center" and resize[0] == resize[1]:
        resize = resize[:1]
    elif config["crop_mode"] != "squash":
        raise ExportError(f"crop mode '{config['crop_mode']}' at {crop} is not supported")
    classes = network.pretrained_cfg.get("label_names") or []
    subset = infer_imagenet_subset(network)
    if not classes and subset:
        classes = imagenet_classes(subset)
    preprocess = Preprocess(config["mean"], config["std"], resize, crop, config["interpolation"])
    return Classifier(network, preprocess, classes)


class LogitsOnly(torch.nn.Module):
    """Unwraps the output object of a transformers model."""

    def __init__(self, model: torch.nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.model(pixel_values=image).logits
        return logits


def processor_geometry(settings: dict[str, Any]) -> tuple[list[int], list[int]]:
    """The resize and the crop of a transformers image processor."""
    size = settings["size"]
    side = size.get("shortest_edge")
    if side and settings.get("crop_pct"):
        stretched = side >= CONVNEXT_STRETCH_SIDE
        return [side, side] if stretched else [int(side / settings["crop_pct"])], [side, side]
    resize = [side] if side else [size["height"], size["width"]]
    if settings.get("do_center_crop"):
        return resize, [settings["crop_size"]["height"], settings["crop_size"]["width"]]
    return resize, [resize[0], resize[-1]]


def processor_preprocess(settings: dict[str, Any]) -> Preprocess:
    for step in ("do_flip_channel_order", "rescale_offset", "do_pad"):
        if settings.get(step):
            raise ExportError(f"its preprocessing uses {step}, which the engine does not have")
    if settings["resample"] not in PILLOW_FILTERS:
        raise ExportError(f"it resizes with Pillow filter {settings['resample']}")
    normalize = settings.get("do_normalize", True)
    # The engine always divides by 255, so any other factor moves into the mean and the std.
    factor = 255 * (settings["rescale_factor"] if settings.get("do_rescale", True) else 1)
    mean = [value / factor for value in (settings["image_mean"] if normalize else [0] * 3)]
    std = [value / factor for value in (settings["image_std"] if normalize else [1] * 3)]
    resize, crop = processor_geometry(settings)
    return Preprocess(mean, std, resize, crop, PILLOW_FILTERS[settings["resample"]])


def load_transformers(name: str, *, pretrained: bool) -> Classifier:
    # Imported here because it takes seconds, and timm models do not need it.
    from transformers import AutoConfig, AutoImageProcessor, AutoModelForImageClassification

    config = AutoConfig.from_pretrained(name)
    if config.model_type == "timm_wrapper":
        return load_timm(name, pretrained=pretrained)
    factory: Any = AutoModelForImageClassification
    network = factory.from_pretrained(name) if pretrained else factory.from_config(config)
    classes = [config.id2label[index] for index in range(config.num_labels)]
    imagenet = imagenet_classes()
    if len(classes) >= len(imagenet) and classes[-len(imagenet)].startswith("tench"):
        classes[-len(imagenet) :] = imagenet
    preprocess = processor_preprocess(AutoImageProcessor.from_pretrained(name).to_dict())
    return Classifier(LogitsOnly(network.float()), preprocess, classes)


def is_of_timm(name: str) -> bool:
    return name.startswith("timm/") or bool(timm.is_model(name))
