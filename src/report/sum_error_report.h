#pragma once

#include <string>
#include <vector>

#include "analysis/sum_error.h"
#include "report/json.h"

namespace mgs {

std::string SumErrorText(const SumErrorOptions& options, const std::vector<SumErrors>& results);
std::string SumErrorCsv(const std::vector<SumErrors>& results);
Json SumErrorJson(const SumErrorOptions& options, const std::vector<SumErrors>& results);

}  // namespace mgs
