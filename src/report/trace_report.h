#pragma once

#include <string>

#include "engine/dot_trace.h"

namespace mgs {

// What the columns of a trace mean under these numerics.
std::string TraceLegend(const Numerics& resolved);
std::string TraceText(const Numerics& resolved, const DotTrace& trace);

}  // namespace mgs
