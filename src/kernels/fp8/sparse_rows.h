// One operand of a slab of FP8 codes as lists without its zeros, which change no register.
#pragma once

#include <span>
#include <vector>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "util/buffer.h"

namespace mgs {

struct SparseRows {
  // A code and its k.
  struct Term {
    size_t k() const { return static_cast<uint32_t>(bits) >> 8; }
    uint32_t code() const { return bits & 0xFF; }

    int32_t bits;
  };
  static constexpr size_t kMaxLength = size_t{1} << 22;

  // A term whose k is beyond any length follows each row.
  std::span<const Term> operator[](size_t row) const {
    return {terms.As<Term>() + starts[row], starts[row + 1] - starts[row] - 1};
  }

  Buffer terms;
  std::vector<size_t> starts = {0};
  uint32_t largest_magnitude = 0;  // as a code
};

// A list for each row of the slab, or for each live lane.
SparseRows ListTerms(Isa isa, const Fp8Slab& slab, Side side, bool keeps_zeros);

// Sets to[k * stride + row]. `to` has room for kMaxPanelLanes more values of k.
void TransposeRows(Isa isa, const Fp8Slab& slab, int16_t* to, size_t stride);

}  // namespace mgs
