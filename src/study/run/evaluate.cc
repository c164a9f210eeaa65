#include "study/run/evaluate.h"

#include <algorithm>
#include <cmath>

#include "study/loop/counted_subset.h"
#include "util/order_free_total.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

struct StopOfSample {
  size_t emulation;
  size_t layer;
  uint64_t infinite_sums;
};

struct OnSample {
  auto Fields() {
    return std::tie(reference, tallies, seconds, counts, stops, output, times, surveys, errors);
  }

  Tally reference;
  // Under each emulation.
  std::vector<Tally> tallies;
  std::vector<double> seconds;
  std::vector<std::vector<Counts>> counts;
  std::vector<StopOfSample> stops;
  // Under the first.
  std::vector<float> output;
  std::vector<uint64_t> times;
  std::vector<RegisterSurvey> surveys;
  std::vector<std::vector<LayerError>> errors;
};

class Evaluator {
 public:
  Evaluator(const Workload& workload, const Dataset& data, std::span<const Emulation> emulations,
            const EvaluationOptions& options)
      : task_(workload.task()),
        emulations_(emulations),
        options_(options),
        subset_(workload, data, options.count_limit),
        first_wanted_(options.wanted),
        tallies_(emulations.size()),
        of_counted_samples_(emulations.size()),
        errors_(options.wanted.layers.size()) {
    // A rank that gets no sample still finishes its tallies.
    for (Tally& tally : tallies_) tally.sums.resize(task_.TallyNames().size());
    first_wanted_.output = first_wanted_.output || task_.Wants().output;
    first_wanted_.token_scores = task_.Wants().token_scores;
    const bool is_own_reference =
        !AnyIsEmulated(emulations[0].setups()) && !workload.reference_model();
    has_reference_ =
        workload.names_reference() || task_.needs_reference() || options.needs_reference;
    if (has_reference_ && !is_own_reference) reference_ = workload.ReferenceFor(emulations.data());
    first_wanted_.is_baseline = emulations.size() > 1 && !reference_;
    for (const Emulation& emulation : emulations) {
      uncounted_.push_back(emulation.With(WithoutCounts(emulation.setups())));
      found_.results.push_back({.layers = std::vector<Counts>(emulation.setups().size()),
                                .stops = std::vector<Stops>(emulation.setups().size())});
    }
    found_.surveys.resize(errors_.size());
    if (first_wanted_.step_times) found_.times.resize(workload.network().steps().size());
  }

  void Work(const Batch& batch, std::span<OnSample> results) const {
    if (reference_) batch.RunReference(*reference_);
    std::vector<std::shared_ptr<Ran>> firsts(results.size());
    for (const bool counts : {true, false}) {
      const Batch part = batch.Where(
          [&](const Batch::Item& item) { return subset_.Has(item.position) == counts; });
      for (size_t i = 0; i < emulations_.size(); ++i) {
        const Stopwatch running;
        const std::vector<Batch::Scored> all = part.Score(counts ? emulations_[i] : uncounted_[i],
                                                          i == 0 ? first_wanted_ : other_wanted_);
        for (const Batch::Scored& scored : all) {
          OnSample& result = results[scored.item->index];
          if (i == 0) firsts[scored.item->index] = scored.ran;
          result.tallies.push_back(scored.tally);
          result.seconds.push_back(running.Seconds() / static_cast<double>(all.size()));
          if (counts) result.counts.push_back(scored.ran->counts);
          for (size_t layer = 0; scored.ran->is_stopped && layer < scored.ran->counts.size();
               ++layer) {
            if (const uint64_t sums = scored.ran->counts[layer].infinite_sums; sums != 0)
              result.stops.push_back({i, layer, sums});
          }
        }
      }
    }
    for (const Batch::Item* item : batch.items()) {
      Ran& first = *firsts[item->index];
      OnSample& result = results[item->index];
      if (has_reference_) result.reference = task_.Score(item->AnswerOf(*item->baseline));
      if (first_wanted_.output) {
        result.output = std::move(first.output);
        result.output.resize(Elements(task_.network()->output().shape));
      }
      result.times = std::move(first.step_times);
      for (LayerMeasured& layer : first.layers) {
        result.surveys.push_back(std::move(layer.survey));
        result.errors.push_back(std::move(layer.errors));
      }
    }
  }

  void Deliver(const SampleInfo& sample, OnSample& result) {
    if (!found_.Add(sample)) return;
    reference_tally_ += result.reference;
    for (size_t i = 0; i < emulations_.size(); ++i) {
      tallies_[i] += result.tallies[i];
      found_.results[i].seconds += result.seconds[i];
    }
    if (subset_.Has(sample.position)) ++found_.counted_samples;
    for (size_t i = 0; i < result.counts.size(); ++i) {
      AddEach(result.counts[i], found_.results[i].layers);
      if (subset_.is_partial())
        of_counted_samples_[i].push_back(TotalsOf(emulations_[i].setups(), result.counts[i]));
    }
    for (const auto& [emulation, layer, sums] : result.stops) {
      ++found_.results[emulation].stops[layer].samples;
      found_.results[emulation].stops[layer].infinite_sums += sums;
    }
    AddEach(result.times, found_.times);
    AddEach(result.surveys, found_.surveys);
    AddErrors(result.errors);
    if (!options_.on_prediction) return;
    Prediction prediction{sample.name, sample.label, std::move(result.output)};
    if (!result.stops.empty() && result.stops[0].emulation == 0) {
      prediction.stopped_at = task_.network()->layers()[result.stops[0].layer].node->name;
      std::ranges::fill(prediction.output, NAN);
    }
    task_.Explain(result.tallies[0], options_.top, prediction);
    options_.on_prediction(std::move(prediction));
  }

  Evaluation Finish(double seconds) && {
    double busy = 0;
    for (const Evaluated& result : found_.results) busy += result.seconds;
    for (size_t i = 0; i < emulations_.size(); ++i) {
      Evaluated& result = found_.results[i];
      if (busy > 0) result.seconds *= seconds / busy;
      result.metrics = task_.Finish(tallies_[i], found_);
      result.loss = task_.LossOf(tallies_[i], found_, kTwoSidedZ95);
      result.distance = task_.Distance(tallies_[i], found_);
      result.total = TotalsOf(emulations_[i].setups(), result.layers);
      result.intervals = IntervalsOf(of_counted_samples_[i], found_.images);
    }
    if (has_reference_ && found_.images != 0)
      found_.reference = task_.Finish(reference_tally_, found_);
    for (const auto& [signal, operands, accumulator] : errors_)
      found_.errors.push_back({signal.Value(), operands.Value(), accumulator.Value()});
    return std::move(found_);
  }

 private:
  template <typename T>
  static void AddEach(const std::vector<T>& values, std::vector<T>& totals) {
    for (size_t i = 0; i < values.size(); ++i) totals[i] += values[i];
  }

  void AddErrors(const std::vector<std::vector<LayerError>>& layers) {
    bool has_any = false;
    for (size_t index = 0; index < layers.size(); ++index) {
      if (layers[index].empty()) continue;
      has_any = true;
      errors_[index][0].Add(layers[index][0].signal);
      errors_[index][1].Add(layers[index][0].operands);
      errors_[index][2].Add(layers[index][0].accumulator);
    }
    if (has_any) ++found_.error_samples;
  }

  const Task& task_;
  const std::span<const Emulation> emulations_;
  const EvaluationOptions& options_;
  const CountedSubset subset_;
  Wanted first_wanted_;
  const Wanted other_wanted_ = task_.Wants();
  std::vector<Emulation> uncounted_;
  bool has_reference_ = false;
  std::optional<Reference> reference_;  // unless that is the first emulation

  Evaluation found_;
  Tally reference_tally_;
  std::vector<Tally> tallies_;
  std::vector<std::vector<Totals>> of_counted_samples_;
  std::vector<std::array<OrderFreeTotal, 3>> errors_;
};

}  // namespace

bool AnyStops(std::span<const Stops> stops) {
  return std::ranges::any_of(stops, [](Stops each) { return each.samples != 0; });
}

Evaluation Evaluate(const Workload& workload, Dataset data, std::span<const Emulation> emulations,
                    const EvaluationOptions& options) {
  const double commonest = data.CommonestShareInFirst(std::min(workload.limit(), options.limit));
  Evaluator evaluator(workload, data, emulations, options);
  const uint64_t load_time_before = workload.load_time();
  const Stopwatch running;
  SampleLoop(workload, std::move(data), 0, options.limit)
      .Run<OnSample>(std::bind_front(&Evaluator::Work, &evaluator),
                     std::bind_front(&Evaluator::Deliver, &evaluator));
  Evaluation evaluation = std::move(evaluator).Finish(running.Seconds());
  if (options.wanted.step_times) {
    evaluation.times.push_back(workload.load_time() - load_time_before);
    workload.ranks().SumOnRoot({&evaluation.times.back(), 1});
  }

  if (options.is_trial) return evaluation;
  if (evaluation.images != 0 && evaluation.counted_samples == 0)
    workload.Warning("--count-limit: none of the inputs to count on is readable; raise it");
  const Task& task = workload.task();
  const auto is_at_chance = [&](const Evaluated& result) {
    return !AnyStops(result.stops) && task.IsAtChance(result.metrics, evaluation, commonest);
  };
  // One wrong answer says nothing.
  evaluation.is_at_chance =
      task.JudgedAnswers(evaluation) > 1 && std::ranges::all_of(evaluation.results, is_at_chance);
  if (evaluation.is_at_chance) {
    const bool has_fp32 = !std::ranges::all_of(emulations, AnyIsEmulated, &Emulation::setups);
    workload.Warning(task.ExplainChance(evaluation.results[0].metrics, evaluation, commonest) +
                     (has_fp32 ? "" : ". If --format fp32 does better, the cause is the numerics"));
  }
  return evaluation;
}

}  // namespace mgs
