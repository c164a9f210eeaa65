#include "report/sum_error_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

void AddSumErrorFlags(Flags& flags, Request& request) {
  SumErrorOptions& options = request.sum_error;
  flags.Heading("Experiment");
  flags.Value("--format", "NAME", "e4m3 (default) or e5m2", [&](const std::string& name) {
    options.numerics.format = ParseName<Format>("--format", name);
  });
  flags.Integer("--acc-bits", options.numerics.acc_bits, 1,
                "Bits of the registers of mgs and mgs-clip (default the least)");
  flags.Numbers("--lengths", "LIST", options.lengths,
                "Lengths of the dot products (default 8,16,...,4096)");
  flags.Integer("--trials", options.trials, 1, "Dot products of each length (default 1000)");
  flags.Integer("--seed", options.seed, 0, "Of the random vectors (default 1)");
  flags.Integer("--threads", request.study.execution.threads, 1, "Threads (default all cores)");
  AddOutputFlags(flags, request.outputs);
}

void SumError(const Request& request) {
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  const std::vector<SumErrors> results =
      MeasureSumErrors(request.sum_error, ResolveThreads(request.study.execution.threads));
  out.Write(SumErrorJson(request.sum_error, results));
  if (out.csv) out.csv->Write(SumErrorCsv(results));
  out.Commit();
  out.console.Print(SumErrorText(request.sum_error, results));
}

}  // namespace

const Command kSumError = {"theory sum-error",
                           "The error of FP8 sums of Gaussian products, by length", R"(
  mgs-infer theory sum-error
  mgs-infer theory sum-error --format e5m2 --lengths 64,512 --csv -)",
                           AddSumErrorFlags, SumError};

}  // namespace mgs::cli
