// The results of `dot`.
#pragma once

#include <string>

#include "dot/matrix_product.h"
#include "report/json.h"

namespace mgs {

std::string DotText(const Numerics& resolved, const DotResult& result);
// The members that follow the settings.
Json DotJson(const Numerics& resolved, const DotResult& result);
std::string DotCsv(const Json& document);

// For --trace: what its columns mean under these numerics, and the steps of one sum.
std::string TraceLegend(const Numerics& resolved);
std::string TraceText(const Numerics& resolved, const DotTrace& trace);

}  // namespace mgs
