// What the command line asks for, and the commands that do it.
#pragma once

#include <string>
#include <vector>

#include "analysis/study.h"
#include "analysis/sum_error.h"
#include "outputs.h"

namespace mgs::cli {

struct Request {
  StudyOptions study;
  Numerics numerics;
  std::string config;
  OutputPaths outputs;
  std::vector<std::string> compare;
  size_t top = 5;
  std::string w;
  std::string x;
  int32_t zero_point = 0;
  bool trace = false;
  SumErrorOptions sum_error;
};

void RunCommand(const Request& request);
void InspectCommand(const Request& request);
void DotCommand(const Request& request);
void SumErrorCommand(const Request& request);

}  // namespace mgs::cli
