#include <fmt/ranges.h>

#include <csignal>
#include <cstdio>
#include <exception>
#include <new>

#include "commands.h"
#include "console.h"
#include "launcher.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kBadUsage = 2;

bool WritesToStandardOutput(const Request& request) {
  const OutputPaths& files = request.options.files;
  return files.json == "-" || files.csv == "-" || files.html == "-" || request.run.output == "-" ||
         request.plan.out == "-" || request.profile.save == "-";
}

// What the job held is free again, so the model can be read once more.
bool IsOnLanguageModel(const Arguments& arguments) try {
  return !arguments.operands.empty() && arguments.model().is_language_model();
} catch (const std::exception&) {
  return arguments.options.data.context.has_value();
}

// It names only flags that can help.
std::string OutOfMemory(const Arguments& arguments) {
  const Options& options = arguments.options;
  const bool is_language = IsOnLanguageModel(arguments);
  const bool calibrates = arguments.numerics.format != Format::kFp32 &&
                          (!is_language || arguments.numerics.act_scale == ActScale::kTensor ||
                           !options.calibration.inputs.empty());
  std::vector<const char*> remedies;
  if (is_language) remedies.push_back("a shorter --context");
  if (calibrates && options.calibration.limit > 1) remedies.push_back("a lower --calib-limit");
  if (options.execution.threads != 1) remedies.push_back("fewer --threads");
  if (remedies.empty()) return "out of memory";
  return fmt::format("out of memory; try {}", fmt::join(remedies, " or "));
}

void Execute(int argc, char** argv, Arguments& arguments, std::unique_ptr<Ranks>& ranks) {
  const Command* command = ParseCommandLine(argc, argv, arguments);
  if (command == nullptr) return;
  if (arguments.uses_mpi && command->shares_samples) ranks = JoinLaunchedRanks();
  if (ranks) {
    std::string words;
    for (const char* word : std::span(argv + 1, argv + argc)) words.append(word) += '\0';
    if (ranks->FromRoot(words) != words) {
      FailUsage("its arguments differ from rank 0's; for separate jobs, pass --no-mpi");
    }
    arguments.options.ranks = ranks.get();
  }
  Console console(/*prints_results=*/!WritesToStandardOutput(arguments));
  arguments.options.monitor = console.AsMonitor();
  const Answer answer = command->run(arguments);
  console.Print(answer.text);
  if (!answer.failure.empty()) throw Error(answer.failure);
}

int ReportFailure(const Ranks* ranks, int status, const char* message) {
  const std::string rank = ranks != nullptr ? fmt::format("rank {}: ", ranks->rank()) : "";
  std::fprintf(stderr, "mgs-infer: %s%s\n", rank.c_str(), Printable(message).c_str());
  if (ranks != nullptr) ranks->Abort(status);
  return status;
}

}  // namespace
}  // namespace mgs::cli

int main(int argc, char** argv) {
  using namespace mgs::cli;
  std::signal(SIGXFSZ, SIG_IGN);  // a file size limit is then a write error like any other
  std::unique_ptr<mgs::Ranks> ranks;
  Arguments arguments;
  try {
    Execute(argc, argv, arguments, ranks);
    return 0;
  } catch (const mgs::UsageError& error) {
    return ReportFailure(ranks.get(), kBadUsage, error.what());
  } catch (const std::bad_alloc&) {
    return ReportFailure(ranks.get(), kFailure, OutOfMemory(arguments).c_str());
  } catch (const std::exception& error) {
    return ReportFailure(ranks.get(), kFailure, error.what());
  }
}
