// Top-1 at each *position* of an output, which is a pixel or a token. A *mask* gives the right
// class at each. Without masks, the reference's classes take their place.
#include <algorithm>
#include <cmath>

#include "data/sources/named_sources.h"
#include "tasks/outputs/tasks.h"
#include "util/wording.h"

namespace mgs {
namespace {

// What a tally counts for each class.
enum PerClass : size_t { kInMask, kPredicted, kInBoth, kPerClass };

// Its tally's `value` has the right positions over all that count, and `loss` those that it has
// right fewer than the reference.
class PositionsTask : public OutputTask {
 public:
  PositionsTask(SharedLoader loader, std::string reason, std::optional<size_t> axis, bool has_masks)
      : OutputTask(std::move(loader),
                   {"positions", "top-1 at each position", LossUnit::kPoints, std::move(reason)}),
        has_masks_(has_masks),
        single_score_(network()->graph()),
        code_(CodeScale::Of(network()->graph(), network()->graph().outputs[0])) {
    const Shape& shape = network()->output().shape;
    scores_ = axis ? shape[*axis] : 1;
    stride_ = axis ? Elements(shape, *axis + 1, shape.size()) : 1;
    positions_ = Elements(shape) / scores_;
    const Node* last = LastStepTo(network()->graph(), network()->graph().outputs[0]);
    are_probabilities_ = last != nullptr && last->op == "Softmax";
  }

  bool takes_targets() const override { return has_masks_; }
  bool needs_reference() const override { return !has_masks_; }

  Loss LossOf(const Tally& total, const ImageCounts& /*samples*/, double z) const override {
    Loss loss = BoundedLoss(total.loss, z);
    if (!has_masks_) loss.lower = std::max(loss.lower, 0.0);
    return loss;
  }

  double Distance(const Tally& total, const ImageCounts& /*samples*/) const override {
    return total.distance / std::max(total.loss.wholes(), 1.0);
  }

  std::string WhyStuck(const Tally& reference, double limit,
                       const std::string& who) const override {
    if (!(reference.value.wholes() > 0)) return "the masks leave out every position";
    size_t commonest = 0;
    for (size_t at = 0; at < reference.by_class.size(); at += kPerClass) {
      if (reference.by_class[at + kInMask] > reference.by_class[commonest + kInMask])
        commonest = at;
    }
    const double count =
        reference.by_class.empty() ? 0 : static_cast<double>(reference.by_class[commonest]);
    const double share = count / reference.value.wholes();
    const double loss = reference.value.value() - share;
    if (loss > std::min(limit, kMostLimitToBeStuck)) return "";
    return fmt::format(
        "class {} {} {} of the positions{}, so a unit that gave that class everywhere would pass. "
        "{}",
        commonest / kPerClass, has_masks_ ? "has" : "is the choice of " + who + " at",
        Percent(share),
        has_masks_ ? fmt::format(", and {} has {} right", who, Percent(reference.value.value()))
                   : "",
        loss > 0 ? fmt::format("Set --max-loss well below {:.2g}, or take --metric snr", 100 * loss)
        : has_masks_ ? "Are the masks in the order of the inputs, with the model's classes?"
                     : "Take --metric snr");
  }

 private:
  size_t classes_at_each() const { return std::max<size_t>(scores_, 2); }

  // Gives the best class, and the probability of each.
  size_t Read(std::span<const float> output, size_t position,
              std::span<float> probabilities) const {
    const float* first = &output[position / stride_ * stride_ * scores_ + position % stride_];
    if (scores_ == 1) {
      std::ranges::copy(single_score_.Probabilities(*first / code_.scale + code_.zero_point),
                        probabilities.begin());
      return probabilities[1] > probabilities[0] ? 1 : 0;
    }
    size_t best = 0;
    for (size_t i = 1; i < scores_; ++i)
      best = first[i * stride_] > first[best * stride_] ? i : best;
    float sum = 0;
    for (size_t i = 0; i < scores_; ++i) {
      const float score = first[i * stride_];
      sum += probabilities[i] =
          are_probabilities_ ? score : std::exp(score - first[best * stride_]);
    }
    for (float& probability : probabilities) probability /= sum;
    return best;
  }

  // Nothing for a position that is left out, as the usual data sets do with -1, -100 or 255.
  std::optional<size_t> ClassInMask(float label) const {
    constexpr float kLeftOut = 255;
    const auto classes = static_cast<float>(classes_at_each());
    if (label < 0 || (label == kLeftOut && classes <= kLeftOut && scores_ > 1)) return {};
    if (label >= classes || label != std::floor(label)) {
      Fail(
          "its mask holds {}, which is not one of the model's classes, 0 to {}; -1 leaves a "
          "position out",
          label, classes - 1);
    }
    return static_cast<size_t>(label);
  }

  // The input that says which tokens are no padding, if there is one.
  const Tensor* TokenMaskIn(const Feed& feed) const {
    const Graph& graph = network()->graph();
    for (size_t i = 0; i < graph.inputs.size(); ++i) {
      if (graph.values[graph.inputs[i]].name == kTokenMask && feed[i].size() == positions_)
        return &feed[i];
    }
    return nullptr;
  }

  void Add(const Outputs& outputs, const Answer& answer, Tally& tally) const override {
    const std::span<const float> mask =
        has_masks_ ? answer.sample->target->floats() : std::span<const float>();
    if (has_masks_ && mask.size() != positions_)
      Fail("its mask has {} positions, and the output {}", mask.size(), positions_);
    const Tensor* is_token = TokenMaskIn(*answer.feed);
    std::vector<float> ours(classes_at_each());
    std::vector<float> theirs(ours.size());
    tally.by_class.resize(kPerClass * ours.size());
    std::array<double, 3>
        counts{};  // all, those that it has right, and those that the reference has
    for (size_t position = 0; position < positions_; ++position) {
      if (is_token != nullptr && is_token->RealAt(position) == 0) continue;
      const size_t other = Read(outputs.reference, position, theirs);
      const std::optional<size_t> right = has_masks_ ? ClassInMask(mask[position]) : other;
      if (!right) continue;
      const size_t best = Read(outputs.ours, position, ours);
      double moved = 0;
      for (size_t i = 0; i < ours.size(); ++i) moved += std::abs(ours[i] - theirs[i]) / 2;
      const bool answers = !answer.ran.is_stopped;
      tally.distance += answers && moved < 1 ? moved : 1;  // also for NaN, from infinite scores
      const bool is_right = answers && best == *right;
      const bool other_is_right = !answer.baseline.is_stopped && other == *right;
      ++tally.by_class[kPerClass * *right + kInMask];
      tally.by_class[kPerClass * best + kPredicted] += answers ? 1 : 0;
      tally.by_class[kPerClass * best + kInBoth] += is_right ? 1 : 0;
      counts = {counts[0] + 1, counts[1] + (is_right ? 1 : 0),
                counts[2] + (other_is_right ? 1 : 0)};
    }
    tally.value = {counts[1], counts[0]};
    tally.loss = {counts[2] - counts[1], counts[0]};
  }

  // Over the classes that occur in the masks or in the answers.
  static std::optional<double> MeanIou(std::span<const uint64_t> by_class) {
    double sum = 0;
    double classes = 0;
    for (; by_class.size() >= kPerClass; by_class = by_class.subspan(kPerClass)) {
      const uint64_t either = by_class[kInMask] + by_class[kPredicted] - by_class[kInBoth];
      sum += Ratio(by_class[kInBoth], either);
      classes += either != 0 ? 1 : 0;
    }
    return classes == 0 ? std::nullopt : std::optional(sum / classes);
  }

  std::optional<double> ValueOn(const Tally& tally) const override {
    return tally.value.wholes() > 0 ? std::optional(tally.value.value()) : std::nullopt;
  }

  Metrics OwnMetrics(const Tally& total) const override {
    Metric right{"positions", has_masks_ ? "right positions" : "same positions", ValueOn(total)};
    if (right.value && total.value.samples() >= 2) {
      right.interval = {std::max(total.value.WithOneMore(0).Bound(-kTwoSidedZ95), 0.0),
                        std::min(total.value.WithOneMore(1).Bound(kTwoSidedZ95), 1.0)};
    }
    if (!has_masks_) return {right};
    return {right, {"mean_iou", "mean IoU", MeanIou(total.by_class)}};
  }

  const bool has_masks_;
  const SingleScore single_score_;
  const CodeScale code_;
  bool are_probabilities_ = false;
  size_t scores_ = 1;  // at each position
  size_t stride_ = 1;  // from one of those to the next
  size_t positions_ = 0;
};

}  // namespace

std::unique_ptr<const Task> MakePositionsTask(SharedLoader loader, std::string reason,
                                              std::optional<size_t> class_axis, bool has_masks) {
  return std::make_unique<PositionsTask>(std::move(loader), std::move(reason), class_axis,
                                         has_masks);
}

}  // namespace mgs
