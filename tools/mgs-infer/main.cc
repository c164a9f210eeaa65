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

void Execute(int argc, char** argv, std::unique_ptr<Ranks>& ranks) {
  Arguments arguments;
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
  try {
    Execute(argc, argv, ranks);
    return 0;
  } catch (const mgs::UsageError& error) {
    return ReportFailure(ranks.get(), kBadUsage, error.what());
  } catch (const std::bad_alloc&) {
    return ReportFailure(ranks.get(), kFailure,
                         "out of memory; try a lower --calib-limit or fewer --threads");
  } catch (const std::exception& error) {
    return ReportFailure(ranks.get(), kFailure, error.what());
  }
}
