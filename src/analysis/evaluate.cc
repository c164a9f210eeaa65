#include "analysis/evaluate.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <exception>
#include <map>
#include <mutex>
#include <numeric>

#include "engine/image_workers.h"

namespace mgs {
namespace {

using Clock = std::chrono::steady_clock;
constexpr size_t kTop5 = 5;

double SecondsSince(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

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

// Threads take images as they come free, and results wait here until those before them are in.
// So neither the output nor the error that is reported depends on the timing.
class Evaluator {
 public:
  Evaluator(const Study& study, Dataset data, std::span<const Emulation* const> emulations,
            const EvaluationListener& listener)
      : study_(study),
        data_(std::move(data)),
        emulations_(emulations),
        listener_(listener),
        total_(std::min(data_.size(), study.options().limit)),
        workers_(study.network(), study.isa(), study.threads(), total_) {
    evaluation_.outcomes.resize(emulations.size());
  }

  Evaluation Run() {
    const Clock::time_point start = Clock::now();
    ParallelFor(workers_.count(), workers_.count(), [&](size_t, int worker) { Work(worker); });
    const double seconds = SecondsSince(start);
    if (error_) std::rethrow_exception(error_);
    if (evaluation_.images == 0) Fail("none of the {} images is readable", total_);
    double busy = 0;
    for (const Outcome& outcome : evaluation_.outcomes) busy += outcome.seconds;
    for (size_t i = 0; i < emulations_.size(); ++i) {
      Outcome& outcome = evaluation_.outcomes[i];
      outcome.seconds *= seconds / busy;
      outcome.layers = workers_.LayerCounts(*emulations_[i]);
      outcome.total = emulations_[i]->Total(outcome.layers);
    }
    return std::move(evaluation_);
  }

 private:
  struct Result {
    Prediction prediction;
    std::vector<std::vector<int64_t>> best;  // of each emulation
    std::vector<double> seconds;
    std::string problem;
    std::exception_ptr error;
  };

  void Work(int worker) {
    std::unique_lock lock(mutex_);
    while (started_ < total_ && !stopping_) {
      const size_t index = started_++;
      Result result;
      try {
        const Sample sample = data_.Next().value();
        lock.unlock();
        Classify(sample, worker, result);
      } catch (...) {
        result.error = std::current_exception();
      }
      if (!lock.owns_lock()) lock.lock();
      stopping_ = stopping_ || result.error;
      waiting_.emplace(index, std::move(result));
      DeliverInOrder();
    }
  }

  void Classify(const Sample& sample, int worker, Result& result) {
    result.prediction.input = sample.name;
    result.prediction.label = sample.label;
    const std::vector<float> input = study_.Load(sample, result.problem);
    if (input.empty()) return;
    Concerning(sample.name, [&] {
      for (const Emulation* emulation : emulations_) {
        const Clock::time_point start = Clock::now();
        const std::span<const float> output = workers_.Run(worker, *emulation, input);
        if (result.best.empty()) result.prediction.output.assign(output.begin(), output.end());
        result.best.push_back(BestClasses(output, std::max(listener_.top, kTop5)));
        result.seconds.push_back(SecondsSince(start));
      }
    });
  }

  void DeliverInOrder() {
    try {
      for (; !error_ && waiting_.contains(delivered_); waiting_.erase(delivered_++)) {
        Deliver(waiting_.at(delivered_));
        if (listener_.on_progress) listener_.on_progress(delivered_ + 1, total_);
      }
    } catch (...) {
      error_ = std::current_exception();
      stopping_ = true;
    }
  }

  void Deliver(Result& result) {
    if (result.error) std::rethrow_exception(result.error);
    Prediction& prediction = result.prediction;
    if (result.best.empty()) {
      study_.Warning(fmt::format("{}: left out: {}", prediction.input, result.problem));
      evaluation_.unreadable.push_back({prediction.input, result.problem});
      return;
    }
    ++evaluation_.images;
    if (prediction.label) ++evaluation_.labelled;
    for (size_t i = 0; i < emulations_.size(); ++i) {
      Outcome& outcome = evaluation_.outcomes[i];
      const std::vector<int64_t>& best = result.best[i];
      const size_t rank = std::ranges::find(best, prediction.label.value_or(-1)) - best.begin();
      if (rank == 0) ++outcome.top1_hits;
      if (rank < std::min(kTop5, best.size())) ++outcome.top5_hits;
      if (best[0] == result.best[0][0]) ++outcome.agreements;
      outcome.seconds += result.seconds[i];
    }
    prediction.classes = result.best[0];
    prediction.classes.resize(std::min(listener_.top, prediction.classes.size()));
    if (listener_.on_prediction) listener_.on_prediction(prediction);
  }

  const Study& study_;
  Dataset data_;
  const std::span<const Emulation* const> emulations_;
  const EvaluationListener& listener_;
  const size_t total_;
  ImageWorkers workers_;

  std::mutex mutex_;  // guards data_ and all below
  size_t started_ = 0;
  size_t delivered_ = 0;
  bool stopping_ = false;
  std::exception_ptr error_;
  std::map<size_t, Result> waiting_;
  Evaluation evaluation_;
};

}  // namespace

std::optional<double> Evaluation::Accuracy(size_t hits) const {
  if (labelled == 0) return {};
  return static_cast<double>(hits) / static_cast<double>(labelled);
}

Evaluation Evaluate(const Study& study, Dataset data, std::span<const Emulation* const> emulations,
                    const EvaluationListener& listener) {
  return Evaluator(study, std::move(data), emulations, listener).Run();
}

}  // namespace mgs
