// Dot products of floats whose products are exact: FP8 under a block accumulator, and the formats
// of numerics/floats.h under any policy. They take the fastest route that equals the reference.
// The counts that they return lack `macs`.
#pragma once

#include <functional>
#include <span>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "numerics/floats.h"
#include "numerics/formats.h"
#include "util/buffer.h"

namespace mgs {

// Where the accumulator of (row, lane) starts. Empty for zero.
using Addends = std::function<float(size_t row, size_t lane)>;

// `numerics` have a block accumulator.
Counts Fp8BlocksDot(Isa isa, const Numerics& numerics, const Fp8Slab& slab, const Addends& addends,
                    Buffer& panel);

Counts FloatCodeDot(Isa isa, const Numerics& numerics, const FloatCodeSlab& slab,
                    const Addends& addends, Buffer& panel);

// Makes the operands of FloatCodeDot(), as EncodeFloat() of each value. If the type is
// block-scaled, `largest` has for each value the largest magnitude in its block.
void EncodeFloats(Isa isa, const FloatType& type, std::span<const float> values,
                  const float* largest, float tensor_scale, FloatCode* codes);

// Sums of exact float products in a double, against which accumulators are measured. A product
// has at most 22 bits, so the double's own error is far below that of any FP32 sum. Products are
// added in order, so all targets give the same bits.
void DoubleDot(Isa isa, Format format, const Slab<int16_t, double>& fp8, Buffer& panel);
void DoubleDot(Isa isa, Format format, const Slab<FloatCode, double>& floats, Buffer& panel);

// The same, with other values for the 256 codes of each operand.
struct ValueTables {
  const float* rows = nullptr;
  const float* lanes = nullptr;
};
void DoubleDot(Isa isa, ValueTables tables, const Slab<int16_t, double>& fp8, Buffer& panel);

}  // namespace mgs
