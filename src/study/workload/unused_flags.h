// A flag without effect would let a user believe that it had one, so each gets a warning.
#pragma once

#include <span>

#include "mgs/options.h"
#include "network/layer_setup.h"

namespace mgs {

// `asked` are the numerics of the flags, and `ran` those of the emulated layers, resolved.
void WarnOfUnusedNumerics(std::span<const Numerics> asked, std::span<const Numerics> ran,
                          const Options& options);
// The same, and the flags of calibration. `setups` may be those of several runs together.
void WarnOfUnusedFlags(std::span<const Numerics> asked, std::span<const LayerSetup> setups,
                       const Options& options);

}  // namespace mgs
