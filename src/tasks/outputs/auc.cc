// The area under the ROC curve is the share of all pairs, of one sample from each class, that the
// score puts in the right order. A sample's *placement* is that share among its own pairs, and the
// scatter of the placements gives the bounds (DeLong et al., 1988).
#include <algorithm>
#include <cmath>
#include <limits>

#include "tasks/outputs/tasks.h"
#include "util/wording.h"

namespace mgs {
namespace {

using Score = double Tally::Row::*;
using ByClass = std::array<RatioSums, 2>;

// Of each row. Ties count as half.
std::vector<double> Placements(std::span<const Tally::Row> rows, Score score) {
  std::array<std::vector<double>, 2> sorted;
  for (const Tally::Row& row : rows) sorted[row.key == 1 ? 1 : 0].push_back(row.*score);
  for (std::vector<double>& scores : sorted) std::ranges::sort(scores);
  std::vector<double> placements;
  for (const Tally::Row& row : rows) {
    const std::vector<double>& others = sorted[row.key == 1 ? 0 : 1];
    const auto [first, end] = std::equal_range(others.begin(), others.end(), row.*score);
    const double below = Ratio(2 * (first - others.begin()) + (end - first), 2 * others.size());
    placements.push_back(row.key == 1 ? below : 1 - below);
  }
  return placements;
}

// Of the placements, or of how far they are below the reference's. Nothing unless both classes
// occur.
std::optional<ByClass> PlacementSums(const Tally& total, bool are_losses) {
  const std::vector<double> ours = Placements(total.rows, &Tally::Row::result);
  const std::vector<double> theirs =
      are_losses ? Placements(total.rows, &Tally::Row::reference) : ours;
  ByClass sums;
  for (size_t i = 0; i < ours.size(); ++i)
    sums[total.rows[i].key == 1 ? 1 : 0] +=
        {are_losses ? theirs[i] - ours[i] : ours[i], 1, total.copies};
  if (sums[0].samples() == 0 || sums[1].samples() == 0) return {};
  if (sums[1].samples() < sums[0].samples()) std::swap(sums[0], sums[1]);
  return sums;
}

// The rarer class is first, and gets one more sample with the worst placement, or loss of one.
double BoundOf(const ByClass& sums, double z, double worst) {
  const RatioSums rarer = sums[0].WithOneMore(worst);
  const double margin = std::hypot(rarer.MarginWithSkew(z), sums[1].MarginWithSkew(z));
  return std::clamp(rarer.value() + (z < 0 ? -margin : margin), -1.0, 1.0);
}

// A tally has a row for each sample with a label.
class AucTask : public OutputTask {
 public:
  using OutputTask::OutputTask;

  Loss LossOf(const Tally& total, const ImageCounts& /*samples*/, double z) const override {
    const std::optional<ByClass> sums = PlacementSums(total, true);
    if (!sums) return {};
    return {sums->front().value(), BoundOf(*sums, -z, -1), BoundOf(*sums, z, 1)};
  }

  // How far a score has moved among the reference's, as a share of them all.
  double Distance(const Tally& total, const ImageCounts& /*samples*/) const override {
    std::vector<double> sorted;
    for (const Tally::Row& row : total.rows) sorted.push_back(row.reference);
    std::ranges::sort(sorted);
    const auto rank = [&](double score) {
      const auto above = std::ranges::upper_bound(sorted, score);
      const auto count = static_cast<double>(above - sorted.begin());
      if (above == sorted.begin()) return 1.0;
      return above == sorted.end() ? count : count + (score - above[-1]) / (*above - above[-1]);
    };
    double moved = 0;
    for (const Tally::Row& row : total.rows)
      moved += std::abs(rank(row.result) - rank(row.reference));
    return sorted.empty() ? 0 : moved / std::pow(static_cast<double>(sorted.size()), 2);
  }

  std::string WhyStuck(const Tally& reference, double limit,
                       const std::string& who) const override {
    const std::optional<ByClass> sums = PlacementSums(reference, false);
    if (!sums) return fmt::format("an AUC needs {}s of both classes", noun());
    const double auc = sums->front().value();
    const double margin = std::hypot(sums->front().Margin(kZ99), sums->back().Margin(kZ99));
    if (auc - std::max(std::min(limit, kMostLimitToBeStuck), std::min(margin, 0.25)) > 0.5)
      return "";
    return fmt::format(
        "{} has an AUC of {:.3f}, and guessing has 0.5. Class 1 must be the one with the higher "
        "scores, and the labels in the order of the inputs",
        who, auc);
  }

 private:
  static double ScoreIn(std::span<const float> output) {
    constexpr double kLargest = std::numeric_limits<float>::max();
    const auto finite = [&](size_t i) {
      return std::clamp<double>(output[i], -kLargest, kLargest);
    };
    return output.size() == 1 ? finite(0) : finite(1) - finite(0);
  }

  void Add(const Outputs& outputs, const Answer& answer, Tally& tally) const override {
    const size_t count = Elements(network()->output().shape);
    if (const std::optional<int64_t> label = answer.label()) {
      const double worst = (*label == 1 ? -2.0 : 2.0) * std::numeric_limits<float>::max();
      tally.rows.push_back(
          {static_cast<double>(*label),
           answer.ran.is_stopped ? worst : ScoreIn(outputs.ours.first(count)),
           answer.baseline.is_stopped ? worst : ScoreIn(outputs.reference.first(count))});
    }
  }

  Metrics OwnMetrics(const Tally& total) const override {
    Metric auc{"auc", "AUC", {}, Metric::Unit::kNumber};
    if (const std::optional<ByClass> sums = PlacementSums(total, false)) {
      auc.value = sums->front().value();
      auc.interval = {std::max(BoundOf(*sums, -kTwoSidedZ95, 0), 0.0),
                      BoundOf(*sums, kTwoSidedZ95, 1)};
    }
    return {auc};
  }
};

}  // namespace

std::unique_ptr<const Task> MakeAucTask(SharedLoader loader, std::string reason, Beside beside) {
  return std::make_unique<AucTask>(std::move(loader),
                                   Scoring{"auc", "AUC", LossUnit::kPoints, std::move(reason)},
                                   std::move(beside));
}

}  // namespace mgs
