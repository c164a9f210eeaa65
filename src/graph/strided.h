// Walks over tensors whose elements lie at any strides: the core of broadcasting, transposing and
// slicing.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "graph/tensor.h"

namespace mgs {

// Calls visit(position, count, offsets, steps) for each stretch of `shape` along which all N
// tensors advance evenly. `position` is the row-major index of the stretch's first element.
template <size_t N, typename Visit>
void ForEachStretch(const Shape& shape, const std::array<Shape, N>& strides, Visit&& visit) {
  using Offsets = std::array<int64_t, N>;
  struct Axis {
    int64_t size;
    Offsets steps;
    int64_t index = 0;
  };
  const int64_t total = Elements(shape);
  std::vector<Axis> axes;  // innermost first, merged where possible
  for (size_t axis = shape.size(); axis-- > 0;) {
    if (shape[axis] == 1) continue;
    Offsets steps{};
    bool continues = !axes.empty();
    for (size_t n = 0; n < N; ++n) {
      steps[n] = strides[n][axis];
      continues = continues && steps[n] == axes.back().steps[n] * axes.back().size;
    }
    if (continues) {
      axes.back().size *= shape[axis];
    } else {
      axes.push_back({shape[axis], steps});
    }
  }
  if (axes.empty()) axes.push_back({1, {}});
  Offsets offsets{};
  for (int64_t position = 0; position < total; position += axes[0].size) {
    visit(position, axes[0].size, offsets, axes[0].steps);
    for (Axis& axis : std::span(axes).subspan(1)) {
      const bool carries = ++axis.index == axis.size;
      for (size_t n = 0; n < N; ++n) offsets[n] += axis.steps[n] * (carries ? 1 - axis.size : 1);
      if (!carries) break;
      axis.index = 0;
    }
  }
}

// Calls visit(position, offsets) for each element of `shape`, to which `tensors` are broadcast.
template <size_t N, typename Visit>
void ForEachBroadcast(const Shape& shape, const std::array<const Tensor*, N>& tensors,
                      Visit&& visit) {
  std::array<Shape, N> strides;
  for (size_t n = 0; n < N; ++n) strides[n] = BroadcastStrides(tensors[n]->shape(), shape);
  ForEachStretch(shape, strides, [&](int64_t position, int64_t count, auto at, const auto& steps) {
    for (int64_t i = 0; i < count; ++i) {
      visit(position + i, at);
      for (size_t n = 0; n < N; ++n) at[n] += steps[n];
    }
  });
}

// Fills `to`, which has the type of `from` and as many elements as `shape`.
void CopyStrided(const Tensor& from, int64_t offset, const Shape& shape, const Shape& strides,
                 Tensor& to);

void Transpose(const Tensor& from, std::span<const size_t> order, Tensor& to);

}  // namespace mgs
