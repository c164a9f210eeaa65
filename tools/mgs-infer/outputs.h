#pragma once

#include <memory>
#include <string>
#include <vector>

#include "report/console.h"
#include "util/files.h"

namespace mgs::cli {

// Empty where a file is not wanted.
struct OutputPaths {
  std::string json;
  std::string csv;
  std::string npy;
};

// A command's files. They are opened first, so that a bad path shows before the work is done.
struct Outputs {
  // Refuses to replace one of `inputs`.
  Outputs(const OutputPaths& paths, std::vector<std::string> inputs);
  void Commit();

  Console console;
  std::unique_ptr<OutputFile> json;
  std::unique_ptr<OutputFile> csv;
  std::unique_ptr<OutputFile> npy;
};

}  // namespace mgs::cli
