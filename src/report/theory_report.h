#pragma once

#include <string>
#include <vector>

#include "analysis/sum_error.h"

namespace mgs {

std::string SumErrorText(const SumErrorOptions& options, const std::vector<SumErrors>& results);
std::string SumErrorCsv(const std::vector<SumErrors>& results);
std::string SumErrorJson(const SumErrorOptions& options, const std::vector<SumErrors>& results);

}  // namespace mgs
