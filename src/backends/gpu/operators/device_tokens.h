#pragma once

#include "backends/gpu/operators/device_operator.h"
#include "program/program.h"

namespace mgs::gpu {

// Gives each of `all` its token scores when the station next finishes. Either all items have a
// baseline, or none has.
void ScoreTokensOnDevice(const Frame& frame, ValueId logits, std::span<const BatchItem> batch,
                         bool is_fp32, std::span<Ran> all);

}  // namespace mgs::gpu
