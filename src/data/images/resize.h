#pragma once

#include <cstdint>
#include <span>

#include "data/images/image.h"
#include "util/names.h"

namespace mgs {

std::span<const Named<Interpolation>> Names(Interpolation);

struct ImageSize {
  int64_t height = 0;
  int64_t width = 0;

  bool operator==(const ImageSize&) const = default;
};

// Where a centre crop starts if its margin is not whole. torchvision rounds to even, and
// transformers rounds down.
enum class CropRule { kTorchvision, kTransformers };

// Pillow's antialiased resize, then a centre crop, which pads a small image with
// black. Only the pixels inside the crop are computed.
Image ResizeAndCrop(const Image& image, ImageSize resized, ImageSize crop,
                    Interpolation interpolation, CropRule rule = CropRule::kTorchvision);

}  // namespace mgs
