#pragma once

#include <memory>
#include <string>
#include <vector>

#include "report/console.h"
#include "report/json.h"
#include "util/files.h"
#include "util/ranks.h"

namespace mgs::cli {

// A program that runs a command in its own process, and takes the place of the console.
struct Caller {
  bool wants_outputs = false;
  std::function<void(const std::string&)> on_warning;
  std::function<void()> on_progress;
  // The command fills these.
  std::string json;
  std::string npy;
};

// Empty where a file is not wanted.
struct OutputPaths {
  std::string json;
  std::string csv;
  std::string html;
  std::string npy;
  std::string plan;
  Caller* caller = nullptr;
};

// A command's files. They are opened first, so that a bad path shows before the work is done. Ranks
// other than the root have none, and are silent.
struct Outputs {
  // Refuses to replace one of `inputs`.
  Outputs(const OutputPaths& paths, std::vector<std::string> inputs, const Ranks& ranks);

  // As JSON and as a page.
  void Write(const Json& document);
  // Also one of its lists as CSV.
  void Write(const Json& document, const char* list);
  void Stage();
  void Commit();

  Console console;
  std::unique_ptr<OutputFile> json;
  std::unique_ptr<OutputFile> csv;
  std::unique_ptr<OutputFile> html;
  std::unique_ptr<OutputFile> npy;
  std::unique_ptr<OutputFile> plan;

 private:
  std::vector<OutputFile*> files_;
  Caller* caller_;
};

}  // namespace mgs::cli
