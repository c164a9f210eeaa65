// Integer dot products whose products go through trees first; see numerics/sum_order.h. No
// product's magnitude is above `max_product`, and a slab may be a stack.
#pragma once

#include <span>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/split_store.h"
#include "numerics/sum_bits.h"
#include "util/buffer.h"

namespace mgs {

// As IntDot(), which calls it.
Counts TreeDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntSlab& slab,
               Buffer& panel);

// What to learn from one pass over the addends. The results are added to what is there.
struct TreeSurvey {
  int lanes = 1;
  SumBitsHistogram* sum_bits = nullptr;
  std::span<const int> mgs_widths;
  std::span<Counts> counts;  // for each of those
  std::span<const Numerics> stores;
  std::span<HighAccesses> accesses;  // for each of those
};

// It leaves the sums undefined.
void SurveyTrees(Isa isa, const TreeSurvey& survey, int32_t max_product, const IntSlab& slab,
                 Buffer& panel);
// The same for one dot product, by the rules.
void SurveyAddends(const TreeSurvey& survey, Products addends);

}  // namespace mgs
