// Where a Conv's output is read by one other Conv and by nothing else, it need never exist in FP32.
// The *giver* then *hands over* codes: it scales its sums, applies the activation, quantizes for
// the *taker*, and writes into that one's padded planes, all in one pass. Every rounding is the one
// that the separate steps would make.
#pragma once

#include <vector>

#include "layers/cpu/layout.h"

namespace mgs {

struct Handover {
  // The taker's planes can TakeCodes().
  Handover(const LayerLayout& giver, const ConvPlanes& taker, CodeRule taker_rule);

  CodeRule rule;
  size_t channel_size;                // of the planes
  size_t code_count;                  // in all of them
  std::vector<Placement> placements;  // from the lanes of each of the giver's bands
};

}  // namespace mgs
