#pragma once

#include <string>

#include "dot/matrix_product.h"

namespace mgs {

// What the columns of a trace mean under these numerics.
std::string TraceLegend(const Numerics& resolved);
std::string TraceText(const Numerics& resolved, const DotTrace& trace);

}  // namespace mgs
