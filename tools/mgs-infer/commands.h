// The commands. Each hands its arguments to one function of the library, and gives back its report.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mgs/settings.h"

namespace mgs::cli {

struct Arguments : Request {
  Model model() const { return Model::Open(operands[0]); }
  Inputs inputs() const { return {operands.begin() + 1, operands.end()}; }

  std::vector<std::string> operands;  // what stands without a flag
};

struct Operand {
  const char* name;
  const char* help;
  bool repeats = false;
  bool is_required = true;
};

struct Answer {
  std::string text;
  std::string failure;  // if not empty, the command fails with it after the text
};

// What leads the help of a command that has many flags.
struct FirstRun {
  const char* example = nullptr;  // one line
  std::vector<std::string_view> settings;
};

struct Command {
  const char* name;  // also that of its settings
  const char* help;
  std::vector<Operand> operands;
  FirstRun first_run;
  const char* examples;
  Answer (*run)(const Arguments&);
  bool shares_samples = false;  // among the ranks of mpirun
};

std::span<const Command> Commands();

// Fills `arguments` and returns its command; null if help or the version was all that was asked
// for. Throws UsageError.
const Command* ParseCommandLine(int argc, const char* const* argv, Arguments& arguments);

}  // namespace mgs::cli
