// How a unit multiplies operands that are wider than its ports.
//
// Such an operand is cut into two *halves*: the low and the high bits of its magnitude, each with
// its sign. A *pass* is a whole dot product of one half, or of the whole, of each operand. It has
// the accumulator to itself. The passes' results are shifted into place and added exactly.
#pragma once

#include <array>
#include <vector>

#include "mgs/numerics.h"
#include "numerics/quantize.h"

namespace mgs {

// What a pass takes of one operand.
struct OperandPart {
  int32_t Of(int32_t code) const {
    const int32_t magnitude = (code < 0 ? -code : code) >> shift & mask;
    return code < 0 ? -magnitude : magnitude;
  }
  CodeRange Of(CodeRange codes) const {
    return {-std::min(-codes.min >> shift, mask), std::min(codes.max >> shift, mask)};
  }

  int shift = 0;
  int32_t mask = INT32_MAX;
};

struct Pass {
  int shift() const { return w.shift + x.shift; }

  OperandPart w;
  OperandPart x;
};

inline int PassCount(const Numerics& numerics) {
  return numerics.weight_passes * numerics.act_passes;
}

// There is one, of both whole operands, unless the numerics ask for more.
inline std::vector<Pass> PassesOf(const Numerics& numerics) {
  const auto parts = [](int bits, int passes) -> std::vector<OperandPart> {
    if (passes == 1) return {{}};
    return {{0, (1 << bits / 2) - 1}, {bits / 2, INT32_MAX}};
  };
  std::vector<Pass> passes;
  for (const OperandPart w : parts(numerics.weight_bits, numerics.weight_passes)) {
    for (const OperandPart x : parts(numerics.act_bits, numerics.act_passes))
      passes.push_back({w, x});
  }
  return passes;
}

// With the widths of the halves. A signed activation's has one bit more, if its width is even.
inline Numerics OfOnePass(Numerics numerics) {
  if (numerics.weight_passes == 2) numerics.weight_bits = numerics.weight_bits / 2 + 1;
  if (numerics.act_passes == 2) numerics.act_bits = std::max((numerics.act_bits + 1) / 2, 2);
  numerics.weight_passes = numerics.act_passes = 1;
  return numerics;
}

// The codes of the weight and of the activation that any pass can have.
inline std::array<CodeRange, 2> RangesInPasses(const Numerics& numerics, CodeRange w, CodeRange x) {
  if (PassCount(numerics) == 1) return {w, x};
  std::array<CodeRange, 2> ranges;
  const auto include = [](CodeRange more, CodeRange& range) {
    range = {std::min(range.min, more.min), std::max(range.max, more.max)};
  };
  for (const Pass& pass : PassesOf(numerics)) {
    include(pass.w.Of(w), ranges[0]);
    include(pass.x.Of(x), ranges[1]);
  }
  return ranges;
}

}  // namespace mgs
