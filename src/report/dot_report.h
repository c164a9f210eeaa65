#pragma once

#include <string>

#include "mgs/dot.h"
#include "report/json.h"

namespace mgs {

struct DotJob {
  std::string w;
  std::string x;
  Numerics numerics;
  Execution execution;
  int32_t zero_point;
};

std::string DotText(const DotJob& job, const DotResult& result);
std::string DotCsv(const DotResult& result);
Json DotJson(const DotJob& job, const DotResult& result);

}  // namespace mgs
