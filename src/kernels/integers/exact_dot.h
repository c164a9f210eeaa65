// Sums of exact float products in a double, against which accumulators are measured. A product
// has at most 22 bits, so the double's own error is far below that of any FP32 sum.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/formats.h"
#include "util/buffer.h"

namespace mgs {

// Products are added in order, so all targets give the same bits.
void DoubleDot(Isa isa, Format format, const Slab<int16_t, double>& fp8, Buffer& panel);
void DoubleDot(Isa isa, Format format, const Slab<FloatCode, double>& floats, Buffer& panel);

}  // namespace mgs
