#include "tasks/classify/classify.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "util/wording.h"

namespace mgs {
namespace {

// Best first; of equal scores, the lower index.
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

// Some models end in a Softmax, and most do not.
std::vector<double> Probabilities(const std::vector<float>& scores) {
  std::vector<double> values(scores.begin(), scores.end());
  const auto total = [&] { return std::accumulate(values.begin(), values.end(), 0.0); };
  const auto [min, max] = std::ranges::minmax(values);
  if (min >= 0 && std::abs(total() - 1) < 0.05) return values;
  for (double& value : values) value = std::exp(value - max);
  const double sum = total();
  for (double& value : values) value /= sum;
  return values;
}

// The share of the probability that has moved to other classes.
double MovedProbability(const std::vector<float>& scores, const std::vector<float>& others) {
  const std::vector<double> ours = Probabilities(scores);
  const std::vector<double> theirs = Probabilities(others);
  double moved = 0;
  for (size_t i = 0; i < ours.size(); ++i) moved += std::abs(ours[i] - theirs[i]) / 2;
  return moved < 1 ? moved : 1;  // also for NaN, from infinite scores
}

// Against always answering with the commonest label. On a few samples, good models fail that too.
bool IsNoBetterThanOneAnswer(const Metrics& metrics, const ImageCounts& samples, double commonest) {
  constexpr size_t kLeastSamples = 20;
  return samples.labelled >= kLeastSamples && commonest < 1 && Headline(metrics).value <= commonest;
}

enum TallyIndex : size_t { kTop1Hits, kTop5Hits, kAgreements, kTop1Losses, kTop1Gains };

class ClassifyTask : public Task {
 public:
  ClassifyTask(std::shared_ptr<const SampleLoader> loader, Classes classes, std::string reason)
      : Task(std::move(loader), {"top1", "top-1", LossUnit::kPoints, std::move(reason)}),
        classes_(std::move(classes)),
        single_score_(network()->graph()) {}

  const Classes* classes() const override { return &classes_; }
  bool lists_classes() const override { return true; }

  std::span<const char* const> TallyNames() const override {
    static constexpr std::array kNames = {"top1_hits", "top5_hits", "agreements", "top1_losses",
                                          "top1_gains"};
    return kNames;
  }

  Tally Score(const Answer& answer) const override {
    const std::optional<int64_t> label = answer.label();
    const std::vector<float> ours = ScoresOf(answer.ran.output);
    const std::vector<float> theirs = ScoresOf(answer.baseline.output);
    const std::vector<int64_t> best = BestClasses(ours, 5);
    const bool answers = !answer.ran.is_stopped;
    const bool other_answers = !answer.baseline.is_stopped;
    const bool in_top5 = answers && label && std::ranges::count(best, *label) != 0;
    const int64_t other = std::ranges::max_element(theirs) - theirs.begin();
    const bool is_right = answers && label == best[0];
    const bool other_is_right = other_answers && label == other;
    const bool agrees =
        &answer.ran == &answer.baseline || (answers && other_answers && best[0] == other);
    Tally tally{
        {is_right, in_top5, agrees, other_is_right && !is_right, is_right && !other_is_right}};
    if (&answer.ran == &answer.baseline) {
      tally.by_class.resize(other + 1);
      tally.by_class.back() = 1;
    } else {
      tally.distance = answers && other_answers ? MovedProbability(ours, theirs) : 1;
    }
    return tally;
  }

  // Without labels, any change of class counts as a loss.
  Loss LossOf(const Tally& total, const ImageCounts& samples, double z) const override {
    if (samples.labelled != 0)
      return PairedLoss(total.sums[kTop1Losses], total.sums[kTop1Gains], samples.labelled, z);
    if (samples.images == 0) return {};
    Loss loss = PairedLoss(samples.images - total.sums[kAgreements], 0, samples.images, z);
    loss.lower = std::max(loss.lower, 0.0);
    return loss;
  }

  // As if every change of class had been a loss or a gain.
  bool CompleteOldTally(Tally& total, const Tally& baseline,
                        const ImageCounts& samples) const override {
    if (total.sums.size() == TallyNames().size()) return true;
    const uint64_t hits = total.sums[kTop1Hits];
    const uint64_t other_hits = baseline.sums[kTop1Hits];
    const uint64_t net = std::max(hits, other_hits) - std::min(hits, other_hits);
    const uint64_t changes =
        std::min<uint64_t>(samples.images - total.sums[kAgreements], samples.labelled);
    const uint64_t pairs = (std::max(changes, net) - net) / 2;
    total.sums.resize(kTop1Losses);
    total.sums.push_back(pairs + (other_hits > hits ? net : 0));
    total.sums.push_back(pairs + (other_hits < hits ? net : 0));
    return true;
  }

  Metrics Finish(const Tally& total, const ImageCounts& samples) const override {
    const auto share = [&](size_t sum, size_t whole) {
      return whole == 0 ? std::nullopt : std::optional(Ratio(total.sums[sum], whole));
    };
    const auto with_interval = [&](const char* key, const char* heading, size_t sum, size_t whole) {
      Metric metric{
          .key = key, .heading = heading, .value = share(sum, whole), .lists_interval = false};
      if (metric.value) metric.interval = ShareInterval(total.sums[sum], whole);
      return metric;
    };
    const Metric top1 = with_interval("top1", "top-1", kTop1Hits, samples.labelled);
    Metric agreement = with_interval("agreement", "same class", kAgreements, samples.images);
    agreement.compares = true;
    return {top1, {"top5", "top-5", share(kTop5Hits, samples.labelled)}, agreement};
  }

  // Within three standard deviations of guessing. With many samples that would miss a result that
  // is plainly broken, and with few it would take in a perfect one, so the margin has bounds.
  bool IsAtChance(const Metrics& metrics, const ImageCounts& samples,
                  double commonest) const override {
    constexpr double kLeastShareOfWayToPerfect = 0.05;
    constexpr double kMostShareOfWayToPerfect = 0.4;
    const Metric& headline = Headline(metrics);
    const double chance = 1 / static_cast<double>(classes_.count());
    const auto count = static_cast<double>(headline.compares ? samples.images : samples.labelled);
    const double margin = std::clamp(3 * std::sqrt(chance * (1 - chance) / count),
                                     kLeastShareOfWayToPerfect * (1 - chance),
                                     kMostShareOfWayToPerfect * (1 - chance));
    return (chance < 1 && headline.value <= chance + margin) ||
           IsNoBetterThanOneAnswer(metrics, samples, commonest);
  }

  std::string ExplainChance(const Metrics& metrics, const ImageCounts& samples,
                            double commonest) const override {
    const bool is_lopsided = IsNoBetterThanOneAnswer(metrics, samples, commonest) &&
                             commonest * static_cast<double>(classes_.count()) > 1.5;
    return fmt::format(
        "top-1 is {} on {}, at or near chance {}. Likely causes: labels or classes "
        "in another order (--classes, --labels); a missing or wrong --label-offset; {}; or the "
        "wrong output (--model-output)",
        Percent(Headline(metrics).value), Counted(samples.labelled, noun()),
        is_lopsided ? fmt::format("where one class has {} of them", Percent(commonest))
                    : fmt::format("among {} classes", WithCommas(classes_.count())),
        takes_images()
            ? "--mean and --std in the wrong units (they apply to pixel / 255); a model "
              "that takes BGR (--channel-order); uint8 pixels that go in unscaled (--preprocess)"
            : "ids from another model's tokenizer");
  }

  std::string WhyStuck(const Tally& reference, double limit,
                       const std::string& who) const override {
    // On fewer, a good model may give one class to all.
    constexpr uint64_t kLeastSamples = 10;
    const std::vector<uint64_t>& counts = reference.by_class;
    const uint64_t all = std::accumulate(counts.begin(), counts.end(), uint64_t{0});
    const auto most = std::ranges::max_element(counts);
    if (all < kLeastSamples || Ratio(all - *most, all) > std::min(limit, kMostLimitToBeStuck))
      return "";
    return fmt::format(
        "{} gives class {} to {} of the {}s, so a unit that always gave that class would pass. "
        "Give "
        "{}s of other classes too, or take --metric snr",
        who, most - counts.begin(), *most == all ? "all" : Percent(Ratio(*most, all)), noun(),
        noun());
  }

  void Explain(const Tally& /*tally*/, size_t top, Prediction& prediction) const override {
    if (!prediction.stopped_at.empty()) return;
    const std::vector<float> scores = ScoresOf(prediction.output);
    const std::vector<double> probabilities = Probabilities(scores);
    prediction.classes = BestClasses(scores, top);
    for (const int64_t output : prediction.classes) {
      prediction.scores.push_back(scores[output]);
      prediction.probabilities.push_back(probabilities[output]);
      if (classes_.has_names()) prediction.names.push_back(classes_.NameOf(output));
    }
  }

  std::vector<std::string> PredictionColumns(size_t top) const override {
    std::vector<std::string> columns = {"label"};
    for (size_t rank = 1; rank <= top; ++rank) {
      for (const char* column : {"class", "name", "score"})
        columns.push_back(fmt::format("{}{}", column, rank));
    }
    return columns;
  }

 private:
  bool takes_images() const { return network()->graph().inputs.size() == 1; }

  std::vector<float> ScoresOf(std::span<const float> output) const {
    output = output.first(Elements(network()->output().shape));
    if (output.size() != 1) return {output.begin(), output.end()};
    const auto [no, yes] = single_score_.Probabilities(output[0]);
    return {no, yes};
  }

  const Classes classes_;
  const SingleScore single_score_;
};

}  // namespace

std::unique_ptr<const Task> MakeClassifyTask(std::shared_ptr<const SampleLoader> loader,
                                             Classes classes, std::string reason) {
  return std::make_unique<ClassifyTask>(std::move(loader), std::move(classes), std::move(reason));
}

}  // namespace mgs
