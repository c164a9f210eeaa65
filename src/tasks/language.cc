#include "tasks/language.h"

#include <algorithm>
#include <cmath>

#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/reductions.h"
#include "tasks/array_loaders.h"
#include "tasks/token_statistics.h"
#include "util/wording.h"

namespace mgs {
namespace {

// A perplexity of e to this is still a double.
constexpr float kMostSurprise = 700;

// The probabilities of the next token at one position, before they are divided by their total.
class NextTokens {
 public:
  explicit NextTokens(size_t vocabulary) : logarithms_(vocabulary), weights_(vocabulary) {}

  // All targets give the same bits.
  void Set(std::span<const float> scores) {
    const float max = MaxOf(isa_, scores);
    best_ = std::ranges::find(scores, max) - scores.begin();
    ApplyUnary(isa_, {Unary::kAffine, 1, -max}, scores, logarithms_.data());
    ApplyUnary(isa_, {Unary::kClamp, -kMostSurprise, 0}, logarithms_, logarithms_.data());
    ApplyUnary(isa_, {Unary::kExp}, logarithms_, weights_.data());
    total_ = SumOf(isa_, weights_);
    if (std::isnan(total_)) Fail("the model's output is NaN or infinite");
  }

  int64_t best() const { return best_; }
  double Surprise(int64_t token) const { return std::log(total_) - logarithms_[token]; }

  // With these probabilities as the true ones. It uses `other` up.
  double DivergenceOf(NextTokens& other) const {
    std::vector<float>& terms = other.logarithms_;
    ApplyBinary(isa_, Binary::kSub, {logarithms_.data()}, {terms.data()}, terms.size(),
                terms.data());
    ApplyBinary(isa_, Binary::kMul, {weights_.data()}, {terms.data()}, terms.size(), terms.data());
    return SumOf(isa_, terms) / total_ + std::log(other.total_ / total_);
  }

 private:
  const Isa isa_ = SimdTargets().front();
  std::vector<float> logarithms_;
  std::vector<float> weights_;
  double total_ = 0;
  int64_t best_ = 0;
};

struct ScoredToken {
  double surprise;
  double baseline_surprise;
  double divergence;
  bool is_right;
  bool agrees;
};

std::vector<ScoredToken> ScoreTokens(const Answer& answer, size_t vocabulary) {
  const std::span<const int64_t> ids = TokensOf(answer.feed);
  const bool is_baseline = answer.output.data() == answer.baseline.data();
  std::vector<ScoredToken> tokens(ids.size() - 1);
  ParallelRanges(tokens.size(), vocabulary, answer.threads, [&](size_t begin, size_t end) {
    NextTokens ours(vocabulary);
    NextTokens others(vocabulary);
    NextTokens& theirs = is_baseline ? ours : others;
    for (size_t at = begin; at < end; ++at) {
      ours.Set(answer.output.subspan(at * vocabulary, vocabulary));
      if (!is_baseline) theirs.Set(answer.baseline.subspan(at * vocabulary, vocabulary));
      const int64_t next = ids[at + 1];
      tokens[at] = {ours.Surprise(next), theirs.Surprise(next), 0, ours.best() == next,
                    ours.best() == theirs.best()};
      if (is_baseline) continue;
      tokens[at].divergence =
          answer.is_fp32 ? ours.DivergenceOf(theirs) : theirs.DivergenceOf(ours);
    }
  });
  return tokens;
}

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

TokenMean MeanRise(const Tally& tally, uint64_t sequences) {
  return {PerToken(tally, kSurprise) - PerToken(tally, kBaselineSurprise),
          tally.sums[kTokens],
          sequences,
          {tally.sums[kRiseSquares], tally.sums[kRiseSquares + 1]}};
}

// Bounds of broken numerics may lie past any double.
double FactorOf(double surprise) { return std::exp(std::min<double>(surprise, kMostSurprise)); }

class LanguageTask : public Task {
 public:
  using Task::Task;

  const Classes* classes() const override { return nullptr; }
  const char* noun() const override { return "sequence"; }
  size_t context() const override { return network()->input().shape[1]; }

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
    for (const ScoredToken& token : ScoreTokens(answer, vocabulary())) {
      surprises.push_back(token.surprise);
      rises.push_back(token.surprise - token.baseline_surprise);
      sums = {sums[0] + token.surprise, sums[1] + token.baseline_surprise,
              sums[2] + token.divergence};
      right += token.is_right ? 1 : 0;
      same += token.agrees ? 1 : 0;
    }
    const std::array squares = {SquaresOf(surprises), SquaresOf(rises)};
    return {{surprises.size(), ToSteps(sums[0]), ToSteps(sums[1]), ToSteps(std::max(sums[2], 0.0)),
             right, same, squares[0][0], squares[0][1], squares[1][0], squares[1][1]}};
  }

  Metrics Finish(const Tally& total, const ImageCounts& images) const override {
    using enum Metric::Unit;
    Metrics metrics = {{"perplexity", "perplexity", {}, kNumber},
                       {"tokens", nullptr, {}, kCount},
                       {"top1", "next token"},
                       {"top5", nullptr},
                       {"kl", "KL", {}, kNumber, true},
                       {"agreement", "same token", {}, kShare, true}};
    if (total.sums.empty() || total.sums[kTokens] == 0) return metrics;
    const uint64_t tokens = total.sums[kTokens];
    const TokenMean surprise{PerToken(total, kSurprise),
                             tokens,
                             images.images,
                             {total.sums[kSurpriseSquares], total.sums[kSurpriseSquares + 1]}};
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

  Loss LossOf(const Tally& total, const ImageCounts& images, double z) const override {
    constexpr double kMostLoss = 1e18;
    if (images.images == 0 || total.sums[kTokens] < 2) return {0, -1, kMostLoss};
    const TokenMean rise = MeanRise(total, images.images);
    const double margin = rise.Margin(z);
    const auto loss = [&](double mean) { return std::min(std::expm1(mean), kMostLoss); };
    return {loss(rise.mean), loss(rise.mean - margin), loss(rise.mean + margin)};
  }

  // The loss that the divergence leads one to expect.
  double Distance(const Answer& answer) const override {
    return std::min(std::expm1(PerToken(Score(answer), kDivergence)), 1.0);
  }

  // Guessing has the size of the vocabulary as its perplexity.
  bool IsAtChance(const Metrics& metrics, const ImageCounts& /*images*/,
                  double /*commonest*/) const override {
    constexpr double kShareOfSurprise = 0.8;
    return metrics[0].value >= std::pow(static_cast<double>(vocabulary()), kShareOfSurprise);
  }

  std::string ExplainChance(const Metrics& metrics, const ImageCounts& /*images*/,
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

 private:
  size_t vocabulary() const { return network()->output().shape.back(); }
};

}  // namespace

std::unique_ptr<const Task> MakeLanguageTask(std::unique_ptr<const SampleLoader> loader) {
  return std::make_unique<LanguageTask>(std::move(loader));
}

NoiseFloor FloorOfTwins(const Tally& tally, uint64_t sequences, uint64_t tokens) {
  const double error = std::ranges::max(MeanRise(tally, sequences).errors()) *
                       std::sqrt(Ratio(tally.sums[kTokens], tokens));
  return {FactorOf(kTwoSidedZ95 * error) - 1, PerToken(tally, kDivergence), tally.sums[kTokens]};
}

}  // namespace mgs
