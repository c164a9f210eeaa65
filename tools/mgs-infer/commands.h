// What the command line asks for, and the commands that do it.
#pragma once

#include <string>
#include <vector>

#include "analysis/study.h"
#include "outputs.h"

namespace mgs::cli {

struct Request {
  StudyOptions study;
  Numerics numerics;
  OutputPaths outputs;
  std::vector<std::string> compare;
  size_t top = 5;
  std::string w;
  std::string x;
};

void RunCommand(const Request& request);
void InspectCommand(const Request& request);
void DotCommand(const Request& request);

}  // namespace mgs::cli
