// Walks over tensors whose elements lie at any strides: the core of broadcasting, transposing and
// slicing.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "graph/tensor.h"
#include "util/parallel.h"

namespace mgs {

// Walks N tensors together over `shape`. A *stretch* is a run of elements along which each tensor
// advances by a fixed step. For each one this calls visit(position, count, offsets, steps), where
// `position` is the row-major index of its first element, and `offsets` are that element's places
// in the tensors. With `threads`, several calls of `visit` may run at once.
template <size_t N, typename Visit>
void ForEachStretch(const Shape& shape, const std::array<Shape, N>& strides, Visit&& visit,
                    int threads = 1) {
  using Offsets = std::array<int64_t, N>;
  struct Axis {
    int64_t size;
    Offsets steps;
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
  if (total == 0) return;
  const auto walk = [&](size_t begin, size_t last) {
    auto position = static_cast<int64_t>(begin);
    const auto end = static_cast<int64_t>(last);
    std::vector<int64_t> indices(axes.size());
    Offsets offsets{};
    for (int64_t axis = 0, rest = position; rest != 0; rest /= axes[axis++].size) {
      indices[axis] = rest % axes[axis].size;
      for (size_t n = 0; n < N; ++n) offsets[n] += indices[axis] * axes[axis].steps[n];
    }
    while (position < end) {
      const int64_t count = std::min(axes[0].size - indices[0], end - position);
      visit(position, count, offsets, axes[0].steps);
      position += count;
      for (size_t n = 0; n < N; ++n) offsets[n] -= indices[0] * axes[0].steps[n];
      indices[0] = 0;
      for (size_t axis = 1; axis < axes.size(); ++axis) {
        const auto& [size, steps] = axes[axis];
        const bool carries = ++indices[axis] == size;
        for (size_t n = 0; n < N; ++n) offsets[n] += steps[n] * (carries ? 1 - size : 1);
        if (!carries) break;
        indices[axis] = 0;
      }
    }
  };
  ParallelRanges(total, 1, threads, walk);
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
                 Tensor& to, int threads = 1);

void Transpose(const Tensor& from, std::span<const size_t> order, Tensor& to, int threads = 1);

}  // namespace mgs
