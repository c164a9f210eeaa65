#include "study/evaluate.h"

#include <cstring>

#include "study/count_sample.h"
#include "util/packing.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

// One image under each emulation.
struct Scored {
  std::vector<float> first_output;
  std::vector<std::vector<uint64_t>> tallies;
  std::vector<double> seconds;
  std::vector<std::vector<Counts>> layers;  // of an image in a partial CountSample
};

bool IsFp32(const Emulation* emulation) {
  return std::ranges::none_of(emulation->setups(), &LayerSetup::emulated);
}

}  // namespace

void SumOnRoot(const Ranks& ranks, std::span<Counts> counts) {
  static_assert(std::has_unique_object_representations_v<Counts>);
  if (counts.empty()) return;
  std::vector<uint64_t> words(counts.size_bytes() / sizeof(uint64_t));
  std::memcpy(words.data(), counts.data(), counts.size_bytes());
  ranks.SumOnRoot(words);
  std::memcpy(static_cast<void*>(counts.data()), words.data(), counts.size_bytes());
}

Evaluation Evaluate(const Workload& workload, Dataset data,
                    std::span<const Emulation* const> emulations,
                    const EvaluationOptions& options) {
  const double commonest = data.CommonestShareInFirst(std::min(workload.limit(), options.limit));
  const CountSample sample(workload, data, options.count_limit);
  std::vector<Emulation> uncounted;
  for (size_t i = 0; sample.is_partial() && i < emulations.size(); ++i)
    uncounted.emplace_back(*emulations[i], WithoutCounts(emulations[i]->setups()));
  std::vector<std::vector<Totals>> of_counted_images(emulations.size());
  ImageStream stream(workload, std::move(data), 0, options.limit);
  Evaluation evaluation;
  std::vector<Measurement>& measurements = evaluation.measurements;
  measurements.resize(emulations.size());
  std::vector<Tally> tallies(emulations.size());
  const Task& task = workload.task();

  const bool ships_output = task.context() == 0 || options.wants_logits;
  const auto score = [&](const ImageResult& image, const Feed& feed, int worker) {
    Scored scored;
    for (const Emulation* emulation : emulations) {
      const Stopwatch running;
      const bool is_first = scored.tallies.empty();
      LayerWatcher watch;
      if (is_first && options.watch) watch = std::bind_front(options.watch, image.index);
      const bool counts = sample.Has(image.index);
      const std::span<const float> output = stream.workers().Run(
          worker, counts ? *emulation : uncounted[scored.tallies.size()], feed, watch);
      if (counts && sample.is_partial())
        scored.layers.push_back(stream.workers().TakeCounts(*emulation, worker));
      if (is_first && (ships_output || emulations.size() > 1))
        scored.first_output.assign(output.begin(), output.end());
      const Answer answer{
          output,      is_first ? output : scored.first_output,    feed,
          image.label, stream.workers().context(worker).threads(), IsFp32(emulation)};
      scored.tallies.push_back(task.Score(answer).sums);
      scored.seconds.push_back(running.Seconds());
    }
    if (!ships_output) scored.first_output.clear();
    return PackAll(scored.first_output, scored.tallies, scored.seconds, scored.layers);
  };
  const auto deliver = [&](const ImageResult& result) {
    if (!evaluation.Add(result)) return;
    Scored scored;
    UnpackAll(result.payload, scored.first_output, scored.tallies, scored.seconds, scored.layers);
    if (sample.Has(result.index)) ++evaluation.counted_images;
    for (size_t i = 0; i < scored.layers.size(); ++i) {
      of_counted_images[i].push_back(
          workload.pricing().OfNetwork(emulations[i]->setups(), scored.layers[i]));
    }
    for (size_t i = 0; i < emulations.size(); ++i) {
      tallies[i] += {scored.tallies[i]};
      measurements[i].seconds += scored.seconds[i];
    }
    if (!options.on_prediction) return;
    Prediction prediction{result.name, result.label, std::move(scored.first_output)};
    task.Explain({scored.tallies[0]}, options.top, prediction);
    options.on_prediction(std::move(prediction));
  };
  for (int worker = 0; options.timing && worker < stream.workers().count(); ++worker) {
    stream.workers().executor(worker).StartTiming();
  }
  const uint64_t load_time_before = workload.load_time();
  const Stopwatch running;
  stream.Run(score, deliver);
  const double seconds = running.Seconds();

  if (options.timing) {
    evaluation.times = stream.workers().StepTimes();
    evaluation.times.push_back(workload.load_time() - load_time_before);
    workload.ranks().SumOnRoot(evaluation.times);
  }

  double busy = 0;
  for (const Measurement& measured : measurements) busy += measured.seconds;
  for (size_t i = 0; i < emulations.size(); ++i) {
    Measurement& measured = measurements[i];
    if (busy > 0) measured.seconds *= seconds / busy;
    measured.metrics = task.Finish(tallies[i], evaluation);
    measured.loss = task.LossOf(tallies[i], evaluation, kTwoSidedZ95);
    measured.layers = stream.workers().TakeCounts(*emulations[i]);
    SumOnRoot(workload.ranks(), measured.layers);
    measured.total = workload.pricing().OfNetwork(emulations[i]->setups(), measured.layers);
    for (const Totals& of_image : of_counted_images[i]) measured.total += of_image;
    measured.intervals = IntervalsOf(of_counted_images[i], evaluation.images);
  }
  if (evaluation.images != 0 && evaluation.counted_images == 0)
    workload.Warning("--count-limit: none of the inputs to count on is readable; raise it");
  const auto is_at_chance = [&](const Measurement& measured) {
    return task.IsAtChance(measured.metrics, evaluation, commonest);
  };
  // One wrong answer says nothing.
  evaluation.is_at_chance = (evaluation.labelled > 1 || task.context() != 0) &&
                            std::ranges::all_of(measurements, is_at_chance);
  if (evaluation.is_at_chance) {
    const bool has_fp32 = std::ranges::any_of(emulations, IsFp32);
    workload.Warning(task.ExplainChance(measurements[0].metrics, evaluation, commonest) +
                     (has_fp32 ? "" : ". If --format fp32 does better, the cause is the numerics"));
  }
  return evaluation;
}

}  // namespace mgs
