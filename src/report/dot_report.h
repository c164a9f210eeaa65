#pragma once

#include <string>

#include "mgs/dot.h"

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
std::string DotJson(const DotJob& job, const DotResult& result);

}  // namespace mgs
