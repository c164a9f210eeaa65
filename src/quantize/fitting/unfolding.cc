#include "quantize/fitting/unfolding.h"

namespace mgs::fitting {
namespace {

constexpr int64_t kInPadding = -1;

// Where each tap of the window at `pixel` lies within one channel of the input.
void AddTapOffsets(const Window& window, int64_t pixel, std::vector<int64_t>& offsets) {
  const auto& [depth, height, width] = window.axes;
  const auto is_inside = [](const WindowAxis& axis, int64_t at) {
    return at >= 0 && at < axis.input;
  };
  for (int64_t d = 0; d < depth.kernel; ++d) {
    const int64_t z = depth.At(pixel / width.output / height.output, d);
    for (int64_t h = 0; h < height.kernel; ++h) {
      const int64_t y = height.At(pixel / width.output % height.output, h);
      for (int64_t w = 0; w < width.kernel; ++w) {
        const int64_t x = width.At(pixel % width.output, w);
        offsets.push_back(is_inside(depth, z) && is_inside(height, y) && is_inside(width, x)
                              ? (z * height.input + y) * width.input + x
                              : kInPadding);
      }
    }
  }
}

}  // namespace

Unfolding::Unfolding(const Layer& layer)
    : shape_(layer.shape), groups_(shape_.window ? shape_.channels / shape_.rows : 1) {}

std::vector<Matrix> Unfolding::WeightsOf(std::span<const float> tensor) const {
  std::vector<Matrix> groups;
  const size_t channels = channels_in_group();
  for (size_t group = 0; group < groups_; ++group) {
    const Matrix& weights = groups.emplace_back(shape_.length, channels);
    for (size_t k = 0; k < shape_.length; ++k) {
      for (size_t i = 0; i < channels; ++i)
        weights[k][i] = tensor[WeightAt(group * channels + i, k)];
    }
  }
  return groups;
}

void Unfolding::CopyPatches(const Tensor& input, std::span<const size_t> positions,
                            std::span<Matrix> groups, size_t first_row) const {
  const float* const values = input.floats().data();
  const size_t length = shape_.length;
  const size_t pixels = shape_.outputs_per_row;
  if (!shape_.window) {
    for (const size_t position : positions) {
      float* const patch = groups[0][first_row++];
      if (shape_.channels_in_lanes) {
        std::copy_n(values + position * length, length, patch);
        continue;
      }
      const float* column = values + position / pixels * length * pixels + position % pixels;
      for (size_t k = 0; k < length; ++k) patch[k] = column[k * pixels];
    }
    return;
  }
  const size_t taps = shape_.kernel_taps();
  const size_t channels = length / taps;
  const size_t plane = Elements(input.shape(), 2, input.rank());
  std::vector<int64_t> offsets;
  for (const size_t position : positions)
    AddTapOffsets(*shape_.window, static_cast<int64_t>(position % pixels), offsets);
  for (size_t group = 0; group < groups_; ++group) {
    for (size_t i = 0; i < positions.size(); ++i) {
      const float* from = values + (positions[i] / pixels * groups_ + group) * channels * plane;
      float* to = groups[group][first_row + i];
      for (size_t channel = 0; channel < channels; ++channel, from += plane) {
        for (const int64_t offset : std::span(offsets).subspan(i * taps, taps))
          *to++ = offset == kInPadding ? 0 : from[offset];
      }
    }
  }
}

}  // namespace mgs::fitting
