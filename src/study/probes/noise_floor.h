// A change in the last bit of one sum flips roundings in the layers after it. So two accumulators
// of a language model give different perplexities even if both are as good as exact.
//
// The *noise floor* is the size of that effect. It is measured on a few sequences, by running a
// quantization with exact sums beside a *twin* whose scales differ in their last bits.
#pragma once

#include <optional>

#include "study/probes/probe.h"

namespace mgs {

// For as many tokens as `results` have. Nothing for a task without one, or if no layer is emulated.
std::optional<NoiseFloor> MeasureNoiseFloor(const Probe& probe, const Emulation& emulation,
                                            const Metrics& results);

}  // namespace mgs
