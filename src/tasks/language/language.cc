#include "tasks/language/language.h"

#include <algorithm>
#include <cmath>

#include "tasks/language/token_statistics.h"
#include "util/wording.h"

namespace mgs {
namespace {

// A *rise* is a token's surprise less the baseline's. Squares come in the pairs of SquaresOf().
enum TokenTally : size_t {
  kTokens,
  kSurprise,
  kBaselineSurprise,
  kDivergence,
  kRightTokens,
  kSameTokens,
  kSurpriseSquares,
  kRiseSquares = kSurpriseSquares + 2
};

double PerToken(const Tally& tally, TokenTally sum) {
  return FromSteps(tally.sums[sum]) / static_cast<double>(tally.sums[kTokens]);
}

TokenMean MeanSurprise(const Tally& tally, uint64_t sequences) {
  return {PerToken(tally, kSurprise),
          tally.sums[kTokens],
          sequences,
          {tally.sums[kSurpriseSquares], tally.sums[kSurpriseSquares + 1]},
          tally.value};
}

TokenMean MeanRise(const Tally& tally, uint64_t sequences) {
  return {PerToken(tally, kSurprise) - PerToken(tally, kBaselineSurprise),
          tally.sums[kTokens],
          sequences,
          {tally.sums[kRiseSquares], tally.sums[kRiseSquares + 1]},
          tally.loss};
}

// Bounds of broken numerics may lie past any double.
double FactorOf(double surprise) {
  return std::exp(std::min<double>(surprise, TokenScore::kMostSurprise));
}

// The share by which perplexity rises with this much more surprise.
double RiseOf(double surprise) { return std::min(std::expm1(surprise), kNoBound); }

class LanguageTask : public Task {
 public:
  explicit LanguageTask(std::shared_ptr<const SampleLoader> loader)
      : Task(std::move(loader), {"perplexity", "perplexity", LossUnit::kPercent}) {}

  const char* noun() const override { return "sequence"; }
  std::optional<Parts> parts() const override { return Parts{"token", context()}; }
  void FillIn(DataOptions& data) const override { data.context = context(); }

  std::string ExplainOtherShape(const Shape& other) const override {
    return fmt::format(
        "sequences of {} tokens, and these have {}; give that as --context, or calibrate again",
        Elements(other), context());
  }

  size_t SamplesWorth(size_t images) const override {
    constexpr size_t kTokensWorthAnImage = 128;
    return std::max<size_t>(images * kTokensWorthAnImage / std::max(context(), kTokensWorthAnImage),
                            1);
  }
  size_t SamplesToRank() const override { return SamplesWorth(16); }
  Wanted Wants() const override { return {.token_scores = true}; }

  std::span<const char* const> TallyNames() const override {
    static constexpr std::array kNames = {"tokens",
                                          "surprise",
                                          "baseline_surprise",
                                          "divergence",
                                          "right_tokens",
                                          "same_tokens",
                                          "surprise_squares",
                                          "sequence_surprise_squares",
                                          "rise_squares",
                                          "sequence_rise_squares"};
    return kNames;
  }

  Tally Score(const Answer& answer) const override {
    std::vector<double> surprises;
    std::vector<double> rises;
    std::array<double, 3> sums{};
    uint64_t right = 0;
    uint64_t same = 0;
    for (TokenScore token : answer.ran.tokens) {
      if (answer.baseline.is_stopped) {
        token.baseline_surprise = TokenScore::kMostSurprise;
        token.agrees = false;
      }
      if (answer.ran.is_stopped) {
        token.surprise = TokenScore::kMostSurprise;
        token.is_right = false;
        token.agrees = &answer.ran == &answer.baseline;
      }
      surprises.push_back(token.surprise);
      rises.push_back(token.surprise - token.baseline_surprise);
      sums = {sums[0] + token.surprise, sums[1] + token.baseline_surprise,
              sums[2] + token.divergence};
      right += token.is_right ? 1 : 0;
      same += token.agrees ? 1 : 0;
    }
    const std::array squares = {SquaresOf(surprises), SquaresOf(rises)};
    const auto tokens = static_cast<double>(surprises.size());
    return {.sums = {surprises.size(), ToSteps(sums[0]), ToSteps(sums[1]),
                     ToSteps(std::max(sums[2], 0.0)), right, same, squares[0][0], squares[0][1],
                     squares[1][0], squares[1][1]},
            .value = {sums[0], tokens},
            .loss = {sums[0] - sums[1], tokens}};
  }

  // Sequences that all fill the context are as if half lay one deviation above the mean, and half
  // below. The sums do not say enough about others.
  bool CompleteOldTally(Tally& total, const Tally& /*baseline*/,
                        const ImageCounts& samples) const override {
    if (total.sums.size() != TallyNames().size() ||
        total.sums[kTokens] != samples.images * (context() - 1))
      return false;
    if (samples.images == 0) return true;
    const auto count = static_cast<double>(samples.images);
    const auto length = static_cast<double>(context() - 1);
    const auto by_sequence = [&](const TokenMean& found) {
      const double deviation = found.errors()[1] * std::sqrt(count - 1);
      return RatioSums((found.mean - deviation) * length, length, count / 2) +=
             RatioSums((found.mean + deviation) * length, length, count / 2);
    };
    total.value = by_sequence(MeanSurprise(total, samples.images));
    total.loss = by_sequence(MeanRise(total, samples.images));
    return true;
  }

  Metrics Finish(const Tally& total, const ImageCounts& samples) const override {
    using enum Metric::Unit;
    Metrics metrics = {{"perplexity", "perplexity", {}, kNumber},
                       {"tokens", nullptr, {}, kCount},
                       {"top1", "next token"},
                       {"top5", nullptr},
                       {"kl", "KL", {}, kNumber, true},
                       {"agreement", "same token", {}, kShare, true}};
    if (total.sums.empty() || total.sums[kTokens] == 0) return metrics;
    const uint64_t tokens = total.sums[kTokens];
    const TokenMean surprise = MeanSurprise(total, samples.images);
    const double margin = surprise.Margin(kTwoSidedZ95);
    metrics[0].value = FactorOf(surprise.mean);
    metrics[0].interval = {FactorOf(std::max(surprise.mean - margin, 0.0)),
                           FactorOf(surprise.mean + margin)};
    metrics[1].value = static_cast<double>(tokens);
    metrics[2].value = Ratio(total.sums[kRightTokens], tokens);
    metrics[4].value = PerToken(total, kDivergence);
    metrics[5].value = Ratio(total.sums[kSameTokens], tokens);
    return metrics;
  }

  Loss LossOf(const Tally& total, const ImageCounts& samples, double z) const override {
    if (samples.images == 0 || total.sums[kTokens] < 2) return {0, -1, kNoBound};
    const TokenMean rise = MeanRise(total, samples.images);
    const double margin = rise.Margin(z);
    return {RiseOf(rise.mean), RiseOf(rise.mean - margin), RiseOf(rise.mean + margin)};
  }

  Loss PromisedLoss(const Tally& total, const ImageCounts& samples) const override {
    const Loss usual = LossOf(total, samples, kZ95);
    if (total.loss.samples() < kLeastSamplesToPromise) return {usual.value, -1, kNoBound};
    return {usual.value, usual.lower, std::max(usual.upper, RiseOf(total.loss.Bound(kZ99)))};
  }

  // The loss that the divergence leads one to expect.
  double Distance(const Tally& total, const ImageCounts& samples) const override {
    return samples.images == 0 ? 0 : std::min(RiseOf(PerToken(total, kDivergence)), 1.0);
  }

  bool has_noise_floor() const override { return true; }

  std::optional<NoiseFloor> FloorOfTwins(const Tally& tally, uint64_t samples,
                                         const Metrics& results) const override {
    const std::optional<double> tokens = ValueOf(results, "tokens");
    if (!tokens) return {};
    const double error = std::ranges::max(MeanRise(tally, samples).errors()) *
                         std::sqrt(static_cast<double>(tally.sums[kTokens]) / *tokens);
    return NoiseFloor{FactorOf(kTwoSidedZ95 * error) - 1, PerToken(tally, kDivergence),
                      tally.sums[kTokens]};
  }

  uint64_t JudgedAnswers(const ImageCounts& samples) const override {
    return samples.images * context();
  }
  bool has_loss_at_chance() const override { return true; }

  // Guessing has the size of the vocabulary as its perplexity.
  bool IsAtChance(const Metrics& metrics, const ImageCounts& /*samples*/,
                  double /*commonest*/) const override {
    constexpr double kShareOfSurprise = 0.8;
    return metrics[0].value >= std::pow(static_cast<double>(vocabulary()), kShareOfSurprise);
  }

  std::string ExplainChance(const Metrics& metrics, const ImageCounts& /*samples*/,
                            double /*commonest*/) const override {
    return fmt::format(
        "perplexity is {}, at or near chance among {} tokens, so it says little about a working "
        "model. Likely causes: ids from another model's tokenizer, or untrained weights",
        metrics[0].Text(), WithCommas(vocabulary()));
  }

  void Explain(const Tally& tally, size_t /*top*/, Prediction& prediction) const override {
    prediction.tokens = tally.sums[kTokens];
    prediction.perplexity = FactorOf(PerToken(tally, kSurprise));
  }

  std::vector<std::string> PredictionColumns(size_t /*top*/) const override {
    return {"tokens", "perplexity"};
  }

 private:
  size_t context() const { return network()->input().shape[1]; }
  size_t vocabulary() const { return network()->output().shape.back(); }
};

}  // namespace

std::unique_ptr<const Task> MakeLanguageTask(std::shared_ptr<const SampleLoader> loader) {
  return std::make_unique<LanguageTask>(std::move(loader));
}

}  // namespace mgs
