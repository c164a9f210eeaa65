// A program's own metric. Nothing is known of its form, so its bounds come from the jackknife: the
// samples are dealt into groups, and the metric is taken without each group in turn. That gives one
// *pseudo-value* for each group, and those scatter as independent draws would.
#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <random>

#include "tasks/outputs/tasks.h"
#include "util/text.h"

namespace mgs {
namespace {

using Entries = std::vector<OwnMetric::Entry>;

constexpr size_t kGroups = 32;

// In an order that has nothing to do with that of the data set, which may be sorted.
Entries Shuffled(const Tally& total, double Tally::Row::*scored) {
  std::map<uint64_t, OwnMetric::Entry> sorted;
  for (const Tally::Row& row : total.rows) {
    const auto input = static_cast<size_t>(row.key);
    sorted[std::mt19937_64(input)()] = {input, static_cast<size_t>(row.*scored),
                                        static_cast<size_t>(row.reference)};
  }
  Entries entries;
  for (const auto& [key, entry] : sorted) entries.push_back(entry);
  return entries;
}

// A tally has a row for each sample, with the numbers that keep() gave. Its `loss` has the power of
// the error over that of the reference's outputs.
class OwnTask : public OutputTask {
 public:
  OwnTask(SharedLoader loader, OwnMetric metric, Beside beside)
      : OutputTask(std::move(loader), {metric.name, Printable(metric.name)}, std::move(beside)),
        metric_(std::move(metric)) {}

  bool needs_reference() const override { return true; }

  // A sample that loses all of the reference's score stands for those that are too rare to be seen.
  Loss LossOf(const Tally& total, const ImageCounts& /*samples*/, double z) const override {
    if (total.rows.empty()) return kUnknownLoss;
    const Estimate& ours = EstimateOf(total, &Tally::Row::result);
    const Estimate& theirs = EstimateOf(total, &Tally::Row::reference);
    const double loss = theirs.value - ours.value;
    if (total.rows.size() < 2) return {loss, -kNoBound, kNoBound};
    const auto bound = [&](double side) {
      std::vector<double> losses;
      for (size_t i = 0; i < ours.pseudo_values.size(); ++i)
        losses.push_back(side * (theirs.pseudo_values[i] - ours.pseudo_values[i]));
      const double unseen =
          std::abs(theirs.value) / static_cast<double>(total.rows.size()) / total.copies;
      *std::ranges::max_element(losses) +=
          unseen * static_cast<double>(losses.size()) * std::sqrt(total.copies);
      return loss + side * (unseen + SumsOf(losses).MarginWithSkew(z) / std::sqrt(total.copies));
    };
    return {loss, bound(-1), bound(1)};
  }

  Loss PromisedLoss(const Tally& total, const ImageCounts& samples) const override {
    Loss loss = LossOf(total, samples, kZ95);
    if (static_cast<double>(total.rows.size()) * total.copies < kLeastSamplesToPromise)
      loss.upper = kNoBound;
    return loss;
  }

  // The error's amplitude, as a share of the outputs'.
  double Distance(const Tally& total, const ImageCounts& /*samples*/) const override {
    return std::sqrt(total.loss.value());
  }

  std::string WhyStuck(const Tally& reference, double limit,
                       const std::string& who) const override {
    if (reference.rows.size() < 2) return "";
    const double right = EstimateOf(reference, &Tally::Row::reference).value;
    Entries entries = Shuffled(reference, &Tally::Row::reference);
    for (size_t i = 0; i < entries.size(); ++i)
      entries[i].result = entries[(i + 1) % entries.size()].reference;
    const std::lock_guard lock(mutex_);
    const double wrong = Checked(entries);
    if (right - wrong > std::min(limit, kMostLimitToBeStuck)) return "";
    return fmt::format(
        "{} is {:.4g} for {}, and {:.4g} if each {} gets the outputs of another, so a unit that "
        "ignored its input would pass. More must be better, and a point is a hundredth",
        scoring().title, right, who, wrong, noun());
  }

 private:
  struct Estimate {
    double value = 0;
    std::vector<double> pseudo_values;  // none for one sample
  };

  struct Known {
    double reference;
    std::optional<int64_t> label;
  };

  static RatioSums SumsOf(std::span<const double> values) {
    RatioSums sums;
    for (const double value : values) sums += {value, 1};
    return sums;
  }

  double Checked(Entries entries) const {
    for (OwnMetric::Entry& entry : entries) entry.label = inputs_.at(entry.input).label;
    const double value = metric_.score(entries);
    if (!std::isfinite(value))
      Fail("--metric: {} gave {} on {}", scoring().title, value, Counted(entries.size(), noun()));
    return value;
  }

  // Reports ask for the same again and again, and the metric may be slow.
  const Estimate& EstimateOf(const Tally& total, double Tally::Row::*scored) const {
    std::vector<double> key;
    for (const Tally::Row& row : total.rows) key.push_back(row.*scored);
    const std::lock_guard lock(mutex_);
    if (const auto known = estimates_.find(key); known != estimates_.end()) return known->second;
    const Entries all = Shuffled(total, scored);
    Estimate estimate{Checked(all)};
    const size_t groups = all.size() < 2 ? 0 : std::min(kGroups, all.size());
    for (size_t group = 0; group < groups; ++group) {
      Entries rest;
      for (size_t i = 0; i < all.size(); ++i) {
        if (i % groups != group) rest.push_back(all[i]);
      }
      estimate.pseudo_values.push_back(estimate.value + static_cast<double>(groups - 1) *
                                                            (estimate.value - Checked(rest)));
    }
    return estimates_[key] = std::move(estimate);
  }

  double Keep(std::span<const float> values) const {
    const Graph& graph = network()->graph();
    std::vector<Array> outputs;
    for (const ValueId id : graph.outputs) {
      const std::span own = values.first(Elements(graph.values[id].shape));
      outputs.push_back({WithoutBatch(graph.values[id].shape), {own.begin(), own.end()}});
      values = values.subspan(own.size());
    }
    return static_cast<double>(metric_.keep(outputs));
  }

  void Add(const Outputs& outputs, const Answer& answer, Tally& tally) const override {
    tally.loss = {PowerOfDifference(outputs.ours, outputs.reference), PowerOf(outputs.reference)};
    const size_t input = answer.sample->index;
    const std::lock_guard lock(mutex_);
    if (!inputs_.contains(input)) inputs_[input] = {Keep(outputs.reference), answer.label()};
    const double reference = inputs_[input].reference;
    tally.rows.push_back({static_cast<double>(input),
                          tally.loss.parts() == 0 ? reference : Keep(outputs.ours), reference});
  }

  Metrics OwnMetrics(const Tally& total) const override {
    Metric score{"score", scoring().title.c_str(), {}, Metric::Unit::kNumber};
    if (total.rows.empty()) return {score};
    const Estimate& estimate = EstimateOf(total, &Tally::Row::result);
    score.value = estimate.value;
    if (const RatioSums sums = SumsOf(estimate.pseudo_values); sums.samples() >= 2) {
      score.interval = {estimate.value - sums.MarginWithSkew(-kTwoSidedZ95),
                        estimate.value + sums.MarginWithSkew(kTwoSidedZ95)};
    }
    return {score};
  }

  const OwnMetric metric_;
  mutable std::mutex mutex_;  // guards the metric's functions, and all below
  mutable std::map<size_t, Known> inputs_;
  mutable std::map<std::vector<double>, Estimate> estimates_;
};

}  // namespace

std::unique_ptr<const Task> MakeOwnTask(SharedLoader loader, OwnMetric metric, Beside beside) {
  if (!metric.keep || !metric.score) FailUsage("--metric: {} lacks a function", metric.name);
  return std::make_unique<OwnTask>(std::move(loader), std::move(metric), std::move(beside));
}

}  // namespace mgs
