#include "jobs.h"

#include <cmath>
#include <cstdlib>
#include <set>

#include "util/digest.h"
#include "util/fail.h"
#include "util/json_input.h"

namespace mgs {
namespace {

Options QuietOptions() {
  Options options;
  options.execution.threads = 1;
  options.calibration.limit = 2;
  options.monitor = {[](const std::string&) {}, [](std::string_view) {}, [](size_t, size_t) {},
                     [](std::string_view) {}};
  return options;
}

}  // namespace

FuzzJob::FuzzJob(const std::filesystem::path& its_folder)
    : folder(its_folder),
      model(Model::Open(folder / "model.onnx")),
      inputs{folder / "inputs.npz"},
      options(QuietOptions()),
      workload(model, inputs, options),
      samples(workload.OpenInputs().size().value_or(0)) {}

std::deque<FuzzJob>& FuzzJobs() {
  static std::deque<FuzzJob> jobs;
  if (!jobs.empty()) return jobs;
  const char* root = std::getenv("MGS_FUZZ_JOBS");
  if (root == nullptr) Fail("MGS_FUZZ_JOBS is not set; use tests/fuzz/run");
  const std::filesystem::directory_iterator folders(root);
  for (const auto& folder : std::set<std::filesystem::path>(begin(folders), end(folders)))
    jobs.emplace_back(folder);
  return jobs;
}

FuzzJob& JobNamedIn(std::string_view text) {
  for (FuzzJob& job : FuzzJobs()) {
    if (text.find(job.workload.model().ContentDigest()) != text.npos) return job;
  }
  return FuzzJobs().front();
}

JobIdentity IdentityIn(const std::string& journal, const Task& task) {
  auto parts = ParseJson(journal).at("identity").get<std::map<std::string, std::string>>();
  const std::string& metric = task.scoring().name;
  if (metric != "top1" && metric != "perplexity") parts[kMetricPart] = metric;
  return {parts.begin(), parts.end()};
}

void UseTally(const Task& task, const Tally& tally, const ImageCounts& samples) {
  const auto require_number = [](double value) {
    if (std::isnan(value)) std::abort();
  };
  const Metrics metrics = task.Finish(tally, samples);
  for (const Metric& metric : metrics) {
    require_number(metric.value.value_or(0));
    metric.Text();
  }
  for (const Loss& loss : {task.LossOf(tally, samples, kZ99), task.PromisedLoss(tally, samples)}) {
    for (const double value : {loss.value, loss.lower, loss.upper}) require_number(value);
  }
  task.PromisedLoss(tally.Times(1000), {1000 * samples.images, 1000 * samples.labelled, {}});
  task.Distance(tally, samples);
  task.WhyStuck(tally, 0.01, "FP32");
  if (task.JudgedAnswers(samples) != 0 && metrics.front().value &&
      task.IsAtChance(metrics, samples, 0.5))
    task.ExplainChance(metrics, samples, 0.5);
}

bool IsDue(std::string_view input, uint32_t period) {
  return Digest().Add(input).number() % period == 0;
}

}  // namespace mgs
