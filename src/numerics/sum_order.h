// The order in which a dot product's products reach the accumulator.
//
// A convolution's K products are numbered by k as ONNX stores its weights: by input channel, and
// within that by *tap*, which is a place in the kernel. In the order hwc, all channels of the first
// tap come first, and so on. A product's *position* is its place in the order of addition.
//
// A *tree* adds as many consecutive products as there are lanes, and the accumulator takes the sum
// of that *group* as one *addend*. Under hwc each tap starts a new group, so some may be short.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "mgs/numerics.h"

namespace mgs {

struct SumOrder {
  struct Group {
    size_t first;  // a position
    size_t count;
  };

  // For dot products of `length` under a kernel of `kernel_taps`.
  static SumOrder Of(const Numerics& numerics, size_t length, size_t kernel_taps) {
    const auto lanes = static_cast<size_t>(numerics.lanes);
    const bool is_hwc = numerics.k_order == KOrder::kHwc ||
                        (numerics.k_order == KOrder::kAuto && length / kernel_taps >= lanes);
    return {length, is_hwc ? kernel_taps : 1, lanes};
  }

  size_t channels() const { return length / taps; }
  size_t groups_in_tap() const { return (channels() + lanes - 1) / lanes; }
  size_t groups() const { return taps * groups_in_tap(); }
  Group GroupAt(size_t group) const {
    const size_t channel = group % groups_in_tap() * lanes;
    return {group / groups_in_tap() * channels() + channel, std::min(lanes, channels() - channel)};
  }
  size_t KAt(size_t position) const { return position % channels() * taps + position / channels(); }

  // Dot products that lie one after another by k, each put into the order of addition.
  template <typename T>
  void Arrange(std::span<const T> by_k, T* by_position) const {
    for (size_t first = 0; first < by_k.size(); first += length) {
      for (size_t tap = 0; tap < taps; ++tap) {
        for (size_t k = tap; k < length; k += taps) *by_position++ = by_k[first + k];
      }
    }
  }
  template <typename T>
  std::vector<T> Arranged(const std::vector<T>& by_k) const {
    std::vector<T> by_position(by_k.size());
    Arrange<T>(by_k, by_position.data());
    return by_position;
  }

  // Turns products by position into the addends, which take the place of the first of them.
  std::span<const int64_t> AddGroups(std::span<int64_t> products) const {
    if (lanes == 1) return products;
    for (size_t group = 0; group < groups(); ++group) {
      const auto [first, count] = GroupAt(group);
      const std::span own = products.subspan(first, count);
      products[group] = std::accumulate(own.begin(), own.end(), int64_t{0});
    }
    return products.first(groups());
  }

  bool operator==(const SumOrder&) const = default;

  size_t length = 0;
  size_t taps = 1;  // 1 under chw, where positions are values of k
  size_t lanes = 1;
};

}  // namespace mgs
