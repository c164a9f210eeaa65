// The FP8 accumulators, one addition at a time. This is the specification that every kernel must
// equal.
#pragma once

#include <cstdint>
#include <span>

#include "numerics/trace.h"

namespace mgs {

// The dot product of two vectors of finite codes under resolved numerics. Adds to every count but
// `macs`.
float AccumulateFp8(const Numerics& numerics, std::span<const uint8_t> w,
                    std::span<const uint8_t> x, Recorder record);

}  // namespace mgs
