#include "analysis/evaluate.h"

#include <algorithm>

#include <cmath>
#include <cstring>
#include <numeric>

#include "util/packing.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

// One image under each emulation.
struct Classified {
  std::vector<float> first_output;
  std::vector<std::vector<int64_t>> best;
  std::vector<double> seconds;
};

}  // namespace

std::vector<int64_t> BestClasses(std::span<const float> scores, size_t count) {
  if (std::ranges::any_of(scores, [](float score) { return std::isnan(score); })) {
    Fail("the model's output is NaN");
  }
  std::vector<int64_t> order(scores.size());
  std::iota(order.begin(), order.end(), 0);
  const auto end = order.begin() + static_cast<int64_t>(std::min(count, order.size()));
  std::partial_sort(order.begin(), end, order.end(), [&](int64_t a, int64_t b) {
    return scores[a] != scores[b] ? scores[a] > scores[b] : a < b;
  });
  return {order.begin(), end};
}

void Hits::Add(std::span<const int64_t> best, std::optional<int64_t> label,
               int64_t baseline_class) {
  const size_t rank = std::ranges::find(best, label.value_or(-1)) - best.begin();
  if (rank == 0) ++top1;
  if (rank < std::min(kTop5, best.size())) ++top5;
  if (best[0] == baseline_class) ++agreements;
}

void SumOnRoot(const Ranks& ranks, std::span<Counts> counts) {
  static_assert(std::has_unique_object_representations_v<Counts>);
  if (counts.empty()) return;
  std::vector<uint64_t> words(counts.size_bytes() / sizeof(uint64_t));
  std::memcpy(words.data(), counts.data(), counts.size_bytes());
  ranks.SumOnRoot(words);
  std::memcpy(static_cast<void*>(counts.data()), words.data(), counts.size_bytes());
}

Evaluation Evaluate(const Study& study, Dataset data, std::span<const Emulation* const> emulations,
                    const EvaluationOptions& options) {
  ImageStream stream(study, std::move(data), 0, options.limit);
  Evaluation evaluation;
  evaluation.outcomes.resize(emulations.size());

  const auto classify = [&](size_t /*index*/, std::span<const float> input, int worker) {
    Classified image;
    for (const Emulation* emulation : emulations) {
      const Stopwatch running;
      const bool is_first = image.best.empty();
      const std::span<const float> output =
          stream.workers().Run(worker, *emulation, input, is_first ? options.watch : nullptr);
      if (is_first) image.first_output.assign(output.begin(), output.end());
      image.best.push_back(BestClasses(output, std::max(options.top, kTop5)));
      image.seconds.push_back(running.Seconds());
    }
    return PackAll(image.first_output, image.best, image.seconds);
  };
  const auto deliver = [&](const ImageResult& result) {
    if (!evaluation.Add(result)) return;
    Classified image;
    UnpackAll(result.payload, image.first_output, image.best, image.seconds);
    for (size_t i = 0; i < emulations.size(); ++i) {
      evaluation.outcomes[i].hits.Add(image.best[i], result.label, image.best[0][0]);
      evaluation.outcomes[i].seconds += image.seconds[i];
    }
    if (!options.on_prediction) return;
    image.best[0].resize(std::min(options.top, image.best[0].size()));
    options.on_prediction(
        {result.name, result.label, std::move(image.first_output), image.best[0]});
  };
  for (int worker = 0; options.timing && worker < stream.workers().count(); ++worker) {
    stream.workers().executor(worker).StartTiming();
  }
  const uint64_t load_time_before = study.load_time();
  const Stopwatch running;
  stream.Run(classify, deliver, options.on_progress);
  const double seconds = running.Seconds();

  if (options.timing) {
    evaluation.times = stream.workers().StepTimes();
    evaluation.times.push_back(study.load_time() - load_time_before);
    study.ranks().SumOnRoot(evaluation.times);
  }

  double busy = 0;
  for (const Outcome& outcome : evaluation.outcomes) busy += outcome.seconds;
  for (size_t i = 0; i < emulations.size(); ++i) {
    Outcome& outcome = evaluation.outcomes[i];
    if (busy > 0) outcome.seconds *= seconds / busy;
    outcome.layers = stream.workers().TakeCounts(*emulations[i]);
    SumOnRoot(study.ranks(), outcome.layers);
    outcome.total = TotalOver(emulations[i]->plans(), outcome.layers);
  }
  return evaluation;
}

}  // namespace mgs
