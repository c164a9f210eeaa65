#pragma once

#include <vector>

#include "analysis/config.h"
#include "analysis/study.h"
#include "analysis/sweep_journal.h"

namespace mgs {

// Goes by contents, so files may move. Reads every input, but decodes only the calibration images.
SweepIdentity IdentifySweep(Study& study, const std::vector<Numerics>& points, const Config& config,
                            bool calibrates);

}  // namespace mgs
