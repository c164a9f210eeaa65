// The kernels of the block accumulators, behind float_dot.h; see numerics/block_rule.h.
//
// One loop goes through k a stretch at a time, and packs its operands. It hands each panel to the
// *adder* of the rule, which takes the running sums through that stretch. So all that is read again
// stays in the caches, whatever K is.
#pragma once

#include <cmath>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/block_rule.h"
#include "numerics/formats.h"
#include "util/buffer.h"

namespace mgs {

struct BlockJob {
  BlockRule rule;
  Format format;
  size_t flush_every;
  bool counts;
  // Whether terms may be very large or very small. If not, the adders do not check.
  bool has_wide_range;
  bool may_be_infinite;
};

// An adder works in FP32, so it may give up on an output whose terms come near the ends of that
// range. It then leaves a sum that is no result, and the scalar rule takes over.
inline bool IsResult(float sum, bool may_be_infinite) {
  return may_be_infinite ? !std::isnan(sum) : std::isfinite(sum);
}

// The operands of one panel and all rows, as panels-inl.h lays them out.
struct Stretch {
  const BlockJob& job;
  size_t length;  // with the zeros that fill it up
  size_t rows;
  const int32_t* panel;
  const int32_t* row_words;
  // The adder's own. Each has room for two words for each operand, and for kSpareNotes more.
  int32_t* lane_notes;
  int32_t* row_notes;
  // These three have the same layout.
  float* sums;
  int32_t* truncated;
  int32_t* vanished;
  size_t stride;
};
inline constexpr size_t kSpareNotes = 8;

struct StretchAdder {
  size_t most_length;
  size_t multiple;                    // zeros fill a stretch up to a multiple of this
  void (*note_rows)(const Stretch&);  // comes before the first panel; may be null
  void (*add)(const Stretch&);
};

bool HasAlignedKernel(const BlockRule& rule);
StretchAdder AlignedAdder(Isa isa, const BlockJob& job);
StretchAdder ScaledGroupsAdder(Isa isa, const BlockJob& job);
StretchAdder AlignedApartAdder(Isa isa, const BlockJob& job);
StretchAdder ExactAdder(Isa isa, const BlockJob& job);
StretchAdder FlushingTreeAdder(Isa isa, const BlockJob& job);

// The sums hold where to start. Returns `truncated` and `vanished`, of the results alone.
Counts AddStretches(Isa isa, const BlockJob& job, const StretchAdder& adder, const Fp8Slab& slab,
                    Buffer& panel);
Counts AddStretches(Isa isa, const BlockJob& job, const StretchAdder& adder,
                    const FloatCodeSlab& slab, Buffer& panel);

}  // namespace mgs
