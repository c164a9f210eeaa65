#include "backends/host/measure/measure.h"

#include <algorithm>
#include <cmath>

#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/reductions.h"
#include "program/probabilities.h"
#include "util/fail.h"
#include "util/parallel.h"

namespace mgs {
namespace {

// The probabilities of the next token at one position, before they are divided by their total.
class NextTokens {
 public:
  explicit NextTokens(size_t vocabulary) : logarithms_(vocabulary), weights_(vocabulary) {}

  // All targets give the same bits.
  void Set(std::span<const float> scores) {
    const float max = MaxOf(isa_, scores);
    best_ = std::ranges::find(scores, max) - scores.begin();
    ApplyUnary(isa_, {Unary::kAffine, 1, -max}, scores, logarithms_.data());
    ApplyUnary(isa_, {Unary::kClamp, -TokenScore::kMostSurprise, 0}, logarithms_,
               logarithms_.data());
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

// `baseline` is null if this run is its own.
std::vector<TokenScore> ScoreLogits(const Tensor& logits, std::span<const int64_t> ids,
                                    const Ran* baseline, bool is_fp32, int threads) {
  if (baseline != nullptr && baseline->output.size() != logits.size())
    Fail("a run is compared with one that was not kept as a baseline");
  const size_t vocabulary = logits.shape().back();
  std::vector<TokenScore> tokens(ids.size() - 1);
  ParallelRanges(tokens.size(), vocabulary, threads, [&](size_t begin, size_t end) {
    NextTokens ours(vocabulary);
    NextTokens others(vocabulary);
    NextTokens& theirs = baseline == nullptr ? ours : others;
    for (size_t at = begin; at < end; ++at) {
      ours.Set(logits.floats().subspan(at * vocabulary, vocabulary));
      if (baseline != nullptr) theirs.Set({&baseline->output[at * vocabulary], vocabulary});
      const int64_t next = ids[at + 1];
      tokens[at] = {ours.Surprise(next), theirs.Surprise(next), 0, ours.best() == next,
                    ours.best() == theirs.best()};
      if (baseline != nullptr)
        tokens[at].divergence = is_fp32 ? ours.DivergenceOf(theirs) : theirs.DivergenceOf(ours);
    }
  });
  return tokens;
}

// A probability that has underflowed counts as the least that a float holds.
void TakeLogarithms(std::span<float> probabilities) {
  for (float& each : probabilities)
    each = static_cast<float>(std::log(double{std::max(each, 0x1p-149F)}));
}

}  // namespace

std::vector<TokenScore> ScoreOutput(const Network& network, const Tensor& output,
                                    const BatchItem& item, bool is_fp32, int threads) {
  const std::span<const int64_t> ids = TokensOf(*item.feed);
  if (!AreProbabilities(network.output()))
    return ScoreLogits(output, ids, item.baseline, is_fp32, threads);
  Tensor ours = output.Clone();
  Ran theirs{.output = item.baseline != nullptr ? item.baseline->output : std::vector<float>()};
  TakeLogarithms(ours.floats());
  TakeLogarithms(theirs.output);
  return ScoreLogits(ours, ids, item.baseline != nullptr ? &theirs : nullptr, is_fp32, threads);
}

}  // namespace mgs
