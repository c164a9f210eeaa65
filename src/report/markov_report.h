// The results of `theory overflow` and `theory run-length`.
#pragma once

#include <string>

#include "analysis/theory.h"
#include "report/json.h"

namespace mgs {

Json OverflowJson(const TheoryOptions& options);
std::string OverflowText(const Json& document);
Json RunLengthJson(const TheoryOptions& options);
std::string RunLengthText(const Json& document);

}  // namespace mgs
