// What every dot-product kernel works on: a *slab*, the rectangle of outputs that one call
// computes.
//
// A dot product has K products, numbered by k. It is sequential in k, so vectors hold independent
// outputs, and a slab is so many *rows* by so many *lanes*:
//   row operand    the one whose elements are broadcast: a Conv's weights, a MatMul's left matrix
//   lane operand   the one that fills the vectors: a Conv's pixels, a MatMul's right matrix
//   dead lane      a lane that belongs to no output, such as the padding between two image rows
//   code           an operand as its format stores it: an integer, or the bits of a float
//   panel          a few vectors' worth of lanes for all k, copied together; dead lanes hold zero
//   tile           the outputs of one panel and a few rows, which stay in registers
//   tree lanes     the lanes of numerics/sum_order.h, which are products and not outputs
//   stack          a slab whose rows each have a lane operand of their own, as the channels of a
//                  depthwise Conv do. Only a function that says so takes one.
//   stretch        consecutive values of k that a kernel takes at once
//
// A kernel's Buffer argument is scratch memory, for its panel and the like. Inner loops take the
// slab by value, so that the compiler knows that their stores leave it alone.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace mgs {

// No panel is wider. Operands can be read, and sums written, up to the next multiple of it.
inline constexpr size_t kMaxPanelLanes = 64;

enum class Side { kRows, kLanes };

// sums[r][l] is the sum over k of Row(r)[k] * Lanes(k)[l].
template <typename Operand, typename Sum>
struct Slab {
  size_t length = 0;  // K, at least 1
  size_t rows = 0;
  size_t lanes = 0;
  const Operand* row_data = nullptr;
  size_t row_stride = 0;
  const Operand* lane_data = nullptr;
  const size_t* lane_offsets = nullptr;  // a table, so that a Conv needs no im2col copy
  const int16_t* live = nullptr;         // per lane: all ones, or zero if it is dead
  Sum* sums = nullptr;
  size_t sum_stride = 0;
  size_t taps = 1;  // if above 1, k is a position in the order hwc; see numerics/sum_order.h
  size_t stack_stride = 0;  // in a stack, from one row's lane operand to the next

  bool is_stack() const { return stack_stride != 0; }
  const Operand* Row(size_t row) const { return row_data + row * row_stride; }
  const Operand* Lanes(size_t k) const { return lane_data + lane_offsets[k]; }
  Sum* Sums(size_t row) const { return sums + row * sum_stride; }

  // The same outputs over `count` values of k.
  Slab Part(size_t first_k, size_t count) const {
    Slab part = *this;
    part.length = count;
    part.row_data += first_k;
    part.lane_offsets += first_k;
    return part;
  }

  // The same values of k for `count` rows. A single row is never a stack.
  Slab Rows(size_t first, size_t count) const {
    Slab part = *this;
    part.rows = count;
    part.row_data = Row(first);
    part.lane_data += first * stack_stride;
    part.sums = Sums(first);
    if (count == 1) part.stack_stride = 0;
    return part;
  }

  // Adds up what kernel(slab) returns for each row of a stack, or for the whole of any other slab.
  template <typename Kernel>
  auto Unstacked(Kernel&& kernel) const {
    if (!is_stack()) return kernel(*this);
    auto total = kernel(Rows(0, 1));
    for (size_t row = 1; row < rows; ++row) total += kernel(Rows(row, 1));
    return total;
  }

  // Estimates the share of codes with one of `bits` set. Dead lanes count as zeros.
  double Density(Side side, int bits = -1) const {
    constexpr size_t kProbes = 13;    // values of k; no Conv's window size divides it
    constexpr size_t kMostRows = 16;  // since each is a miss of the cache
    const size_t probed_rows = rows < kMostRows ? rows : kMostRows;
    const auto counts = [=](Operand code) -> uint16_t {
      if constexpr (std::is_floating_point_v<Operand>) {
        return code != 0 ? 1 : 0;
      } else {
        return static_cast<Operand>(code & bits) != 0 ? 1 : 0;
      }
    };
    uint32_t found = 0;
    for (size_t probe = 0; probe < kProbes; ++probe) {
      const size_t k = (2 * probe + 1) * length / (2 * kProbes);
      if (side == Side::kRows) {
        for (size_t i = 0; i < probed_rows; ++i) found += counts(Row(rows - 1 - i)[k]);
      } else {
        const Operand* codes = Lanes(k);
        uint16_t in_lanes = 0;  // a slab has few enough, and a narrow counter vectorizes well
        for (size_t i = 0; i < lanes; ++i) in_lanes += counts(codes[i]) & live[i];
        found += in_lanes;
      }
    }
    return found / static_cast<double>(kProbes * (side == Side::kRows ? probed_rows : lanes));
  }

  // Calls visit(row, lane) for each real output.
  template <typename Visit>
  void ForEachOutput(Visit&& visit) const {
    for (size_t row = 0; row < rows; ++row) {
      for (size_t lane = 0; lane < lanes; ++lane) {
        if (live[lane] != 0) visit(row, lane);
      }
    }
  }
};

using IntSlab = Slab<int16_t, int32_t>;
using Fp8Slab = Slab<int16_t, float>;  // FP8 codes
using FloatSlab = Slab<float, float>;
using FloatCodeSlab = Slab<int32_t, float>;  // see numerics/floats.h

}  // namespace mgs
