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

// Pillow's antialiased resize, then torchvision's centre crop, which pads a small image with
// black. Only the pixels inside the crop are computed.
Image ResizeAndCrop(const Image& image, ImageSize resized, ImageSize crop,
                    Interpolation interpolation);

}  // namespace mgs
