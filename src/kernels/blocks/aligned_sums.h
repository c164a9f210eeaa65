// The kernel of the block accumulators, behind float_dot.h. For each block of products, such an
// accumulator aligns them and the running sum to the largest exponent among them, cuts off what
// falls below its fraction bits, and adds the rest exactly; see numerics/block_rule.h.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/block_rule.h"
#include "numerics/fp8.h"
#include "util/buffer.h"

namespace mgs {

struct AlignedJob {
  BlockRule rule;
  size_t flush_every;
  bool counts;
  // Whether terms may be very large or very small. If not, the kernel does not check.
  bool has_wide_range;
  const Fp8Format* fp8;  // of an Fp8Slab
};

bool HasAlignedKernel(const BlockRule& rule);

// The sums hold where to start. The kernel works in FP32, so it gives up on an output whose terms
// come near the ends of that range: it leaves that sum infinite, and counts nothing for it.
// Returns `truncated` and `vanished`.
Counts AlignedSums(Isa isa, const AlignedJob& job, const Fp8Slab& slab, Buffer& panel);
Counts AlignedSums(Isa isa, const AlignedJob& job, const FloatCodeSlab& slab, Buffer& panel);

}  // namespace mgs
