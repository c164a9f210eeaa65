#include "backends/host/float_encoder.h"

#include <algorithm>
#include <cmath>

#include "backends/host/encoder.h"
#include "kernels/blocks/float_dot.h"
#include "kernels/fp32/reductions.h"
#include "util/fail.h"

namespace mgs {
namespace {

size_t ProductOverAxes(const LayerShape& conv, int64_t WindowAxis::*size) {
  size_t product = 1;
  for (const WindowAxis& axis : conv.window.value().axes) product *= axis.*size;
  return product;
}

}  // namespace

FloatEncoder::FloatEncoder(Format format, const LayerLayout& layout, MxGroups groups)
    : format_(format),
      type_(FloatTypeOf(format)),
      plain_(layout),
      lanes_(layout.bands.back().first_lane + layout.bands.back().lanes),
      groups_channels_(type_.has_groups() && layout.planes && groups == MxGroups::kChannels) {
  if (!type_.has_groups() || !layout.planes || groups_channels_) return;
  LayerLayout& unfolded = unfolded_.emplace(layout);
  unfolded.planes.reset();
  // This refuses a layout that is too large.
  Elements(Shape{std::ssize(layout.products), std::ssize(layout.lane_offsets),
                 static_cast<int64_t>(lanes_)});
  for (size_t k = 0; k < layout.length; ++k) unfolded.lane_offsets[k] = k * lanes_;
  for (size_t index = 0; index < layout.products.size(); ++index)
    unfolded.products[index].lanes = index * layout.length * lanes_;
}

float FloatEncoder::CheckedTensorScale(std::span<const float> values) const {
  const float largest = LargestMagnitude(SimdTargets().front(), values);
  if (!std::isfinite(largest)) FailOnNonFiniteOperand();
  if (!type_.has_groups() && RoundToElement(type_, largest) > type_.max) {
    Fail("an operand has the magnitude {}, but {} ends at {}", largest, NameOf(format_), type_.max);
  }
  return TensorScale(type_, largest);
}

FloatOperand FloatEncoder::AcrossChannels(Isa isa, std::span<const float> values, size_t channels,
                                          size_t run, Buffer& buffer) const {
  const float tensor_scale = CheckedTensorScale(values);
  auto* codes = buffer.Reserve<FloatCode>(values.size());
  std::vector<float> largest(type_.group_size * run);
  for (size_t first = 0; first < values.size();) {
    const size_t count = std::min(type_.group_size, channels - first / run % channels) * run;
    const std::span<const float> part = values.subspan(first, count);
    std::fill_n(largest.begin(), run, 0.0F);
    for (size_t at = 0; at < count; at += run) {
      for (size_t i = 0; i < run; ++i) largest[i] = std::max(largest[i], std::abs(part[at + i]));
    }
    for (size_t at = run; at < count; at += run) std::copy_n(largest.begin(), run, &largest[at]);
    EncodeFloats(isa, type_, part, largest.data(), tensor_scale, codes + first);
    first += count;
  }
  return {codes, values.size(), tensor_scale};
}

FloatOperand FloatEncoder::Rows(Isa isa, std::span<const float> values, Buffer& buffer) const {
  if (groups_channels_) {
    const size_t taps = ProductOverAxes(plain_, &WindowAxis::kernel);
    return AcrossChannels(isa, values, plain_.length / taps, taps, buffer);
  }
  const float tensor_scale = CheckedTensorScale(values);
  auto* codes = buffer.Reserve<FloatCode>(values.size());
  if (!type_.has_groups()) {
    EncodeFloats(isa, type_, values, nullptr, tensor_scale, codes);
    return {codes, values.size()};
  }
  std::vector<float> largest(plain_.length);
  for (size_t first = 0; first < values.size(); first += plain_.length) {
    const std::span<const float> row = values.subspan(first, plain_.length);
    for (size_t k = 0; k < row.size(); k += type_.group_size) {
      const size_t count = std::min(type_.group_size, row.size() - k);
      std::fill_n(&largest[k], count, LargestMagnitude(isa, row.subspan(k, count)));
    }
    EncodeFloats(isa, type_, row, largest.data(), tensor_scale, codes + first);
  }
  return {codes, values.size(), tensor_scale};
}

FloatOperand FloatEncoder::Lanes(Isa isa, std::span<const float> values, Buffer& buffer,
                                 Buffer& planes) const {
  const LayerLayout& coded = layout();
  size_t count = 0;
  for (const LayerLayout::Product& product : coded.products)
    count = std::max(count, product.lanes + std::ranges::max(coded.lane_offsets) + lanes_);
  if (!type_.has_groups())
    return {plain_.ArrangeLanes<FloatCode>(Rows(isa, values, buffer).codes, {}, planes), count};
  if (groups_channels_) {
    // A group runs on over the borders between a grouped Conv's parts.
    const size_t parts = plain_.channels / plain_.rows;
    const size_t channels = plain_.length / ProductOverAxes(plain_, &WindowAxis::kernel) * parts;
    const FloatOperand input =
        AcrossChannels(isa, values, channels, ProductOverAxes(plain_, &WindowAxis::input), buffer);
    return {plain_.ArrangeLanes<FloatCode>(input.codes, {}, planes), count, input.tensor_scale};
  }

  const float tensor_scale = CheckedTensorScale(values);
  const float* arranged = plain_.ArrangeLanes<float>(values.data(), {}, planes);
  auto* codes = buffer.Reserve<FloatCode>(count);
  std::vector<float> largest(lanes_);
  for (size_t index = 0; index < coded.products.size(); ++index) {
    const auto lanes_at = [&](size_t k) {
      return std::span(arranged + plain_.products[index].lanes + plain_.lane_offsets[k], lanes_);
    };
    for (size_t first = 0; first < coded.length; first += type_.group_size) {
      const size_t end = std::min(first + type_.group_size, coded.length);
      std::ranges::fill(largest, 0.0F);
      for (size_t k = first; k < end; ++k) {
        std::ranges::transform(lanes_at(k), largest, largest.begin(), [](float value, float top) {
          return std::max(top, std::abs(value));
        });
      }
      for (size_t k = first; k < end; ++k) {
        EncodeFloats(isa, type_, lanes_at(k), largest.data(), tensor_scale,
                     codes + coded.products[index].lanes + coded.lane_offsets[k]);
      }
    }
  }
  return {codes, count, tensor_scale};
}

}  // namespace mgs
