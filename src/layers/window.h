// The sliding window of a convolution or a pool.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "graph/graph.h"

namespace mgs {

struct IndexRange {
  int64_t begin;
  int64_t end;

  int64_t size() const { return end - begin; }
};

// The i in [0, count) for which start + i * step lies in [0, size).
inline IndexRange IndicesWithin(int64_t start, int64_t step, int64_t count, int64_t size) {
  const int64_t begin = std::min(CeilDiv(std::max<int64_t>(-start, 0), step), count);
  return {begin, std::clamp(CeilDiv(std::max<int64_t>(size - start, 0), step), begin, count)};
}

struct WindowAxis {
  int64_t input = 1;
  int64_t output = 1;
  int64_t kernel = 1;
  int64_t stride = 1;
  int64_t dilation = 1;
  int64_t pad_begin = 0;
  int64_t pad_end = 0;

  // Where in the input a tap of the window at `position` lies.
  int64_t At(int64_t position, int64_t tap) const {
    return position * stride + tap * dilation - pad_begin;
  }
  // The taps that miss the padding.
  IndexRange Taps(int64_t position) const {
    return IndicesWithin(At(position, 0), dilation, kernel, input);
  }
};

struct Window {
  // Reads strides, dilations, pads, auto_pad and ceil_mode. `input` is [batch, channels, ...].
  Window(const Node& node, const Shape& input, const Shape& kernel);

  Shape OutputShape(int64_t batch, int64_t channels) const;

  std::array<WindowAxis, 3> axes;  // depth, height, width; missing ones have size 1
  size_t rank;
};

}  // namespace mgs
