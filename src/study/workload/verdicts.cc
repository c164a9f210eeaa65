#include "study/workload/verdicts.h"

#include <cmath>

#include "mgs/study.h"

namespace mgs {

Options WithMetricOfLimit(Options options, std::optional<double> min_snr) {
  constexpr double kMostDecibels = 150;
  if (!min_snr) return options;
  if (!(*min_snr > 0 && *min_snr <= kMostDecibels))
    FailUsage("--min-snr: {} is not above 0 and at most {}", *min_snr, kMostDecibels);
  if (options.scoring.own || options.scoring.metric.value_or(MetricName::kSnr) != MetricName::kSnr)
    FailUsage("--min-snr: it is the limit of the metric snr, and the others have --max-loss");
  options.scoring.metric = MetricName::kSnr;
  return options;
}

std::optional<double> CheckedLimit(const Workload& workload, double max_loss,
                                   std::optional<double> min_snr) {
  const bool is_given =
      workload.options().named.contains("max_loss") || max_loss != SweepOptions().max_loss;
  if (is_given && workload.task().scoring().loss_unit == LossUnit::kNoise) {
    workload.Warning(
        "--max-loss does not apply, because the model is not scored as a classifier but by snr, "
        "whose limit is --min-snr");
  }
  return LossLimit(workload.task(), max_loss, min_snr);
}

std::string WhyNoVerdict(const Workload& workload, const Tally& reference,
                         const ImageCounts& samples, const Chance& chance,
                         std::optional<double> limit) {
  const Task& task = workload.task();
  const std::string who = workload.names_reference() ? "the reference" : "FP32";
  if (chance.is_near) {
    const Metrics metrics = task.Finish(reference, samples);
    workload.Warning(
        fmt::format("in {}, {}", who, task.ExplainChance(metrics, samples, chance.commonest)));
    if (!task.has_loss_at_chance())
      return fmt::format("{} itself has only {}, which is at or near chance", who,
                         Headline(metrics).Text());
  }
  if (std::string stuck = task.WhyStuck(reference, limit.value_or(0), who); !stuck.empty())
    return stuck;
  return limit
             ? ""
             : "only you can say how much error your model may have, so set a limit with --min-snr";
}

bool CanResume(const Workload& workload, const Dataset& data, const std::string& journal,
               const char* job) {
  // Nothing says that a reader or a function will give the same next time.
  if (!journal.empty() && !data.size())
    FailUsage("--journal: a {} over a stream of samples cannot resume; give files or an array",
              job);
  if (!journal.empty() && workload.options().scoring.own)
    FailUsage("--journal: a {} with a metric of your own cannot resume", job);
  return data.size() && !workload.options().scoring.own;
}

}  // namespace mgs
