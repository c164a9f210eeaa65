#include "ops/shared.h"

#include <cmath>

#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/reductions.h"
#include "ops/op.h"
#include "ops/rows.h"

namespace mgs {
namespace {

// One of kScoreSteps, on rows that lie along the last axis.
class ScoreStep {
 public:
  ScoreStep(const Op& op, const std::string& name, size_t& next_input)
      : shape_(op.Input(0).shape()),
        other_(op.Input(next_input).floats().data()),
        strides_(BroadcastStrides(op.Input(next_input).shape(), shape_)),
        keeps_if_(name == "Keep") {
    ++next_input;
    if (name == "Keep" || name == "Replace") {
      stand_in_ = static_cast<float>(op.Input(next_input++).Scalar());
    } else {
      function_ = name == "Add" ? Binary::kAdd : name == "Mul" ? Binary::kMul : Binary::kDiv;
    }
  }

  void Apply(Isa isa, int64_t row, std::span<const float> scores, float* result) const {
    const float* other = other_;
    for (size_t axis = shape_.size() - 1; axis-- > 0; row /= shape_[axis])
      other += row % shape_[axis] * strides_[axis];
    const int64_t step = strides_.back();
    if (function_)
      return ApplyBinary(isa, *function_, {scores.data()}, {other, step == 0}, scores.size(),
                         result);
    if (step == 0) {
      for (size_t i = 0; i < scores.size(); ++i)
        result[i] = (*other != 0) == keeps_if_ ? scores[i] : stand_in_;
    } else {
      KeepWhere(isa, scores, other, keeps_if_, stand_in_, result);
    }
  }

 private:
  Shape shape_;
  const float* other_;
  Shape strides_;
  std::optional<Binary> function_;
  bool keeps_if_;
  float stand_in_ = 0;
};

// Sets `result` to e^(score - max), and returns it without its tail of zeros, which a causal mask
// makes half of an average row. The cut is placed so that SumOf() gives the bits of the whole row.
std::span<float> Exponentials(Isa isa, std::span<const float> scores, float max, float* result) {
  const size_t count = WithoutTailBelow(isa, scores, max, kLowestExponent);
  const std::span<float> part(result, count);
  ApplyUnary(isa, {Unary::kAffine, 1, -max}, scores.first(count), result);
  ApplyUnary(isa, {Unary::kExp}, part, result);
  std::fill(result + count, result + scores.size(), 0.0F);
  return part;
}

template <bool kLogarithm>
void Softmax(const Op& op) {
  const Tensor& input = op.Input(0);
  // Before opset 13 it spans all axes from `axis` on.
  const bool single = op.node.opset >= 13;
  const size_t axis = ResolveAxis(op.node.Int("axis", single ? -1 : 1), input.rank());
  Rows rows(input, AxesFrom(axis, single ? axis + 1 : input.rank()));
  std::vector<ScoreStep> steps;
  size_t next_input = 1;
  for (const std::string& name : op.node.Get<Texts>(kScoreSteps, Texts()))
    steps.emplace_back(op, name, next_input);
  const bool zero_if_all_masked = op.node.Has(kZeroIfAllMasked);
  const bool zero_if_nan = op.node.Has(kZeroIfNan);
  Tensor& output = op.OutputLike(rows.tensor());
  const auto run_row = [&](size_t row) {
    const std::span<float> result = output.floats().subspan(row * rows.length(), rows.length());
    std::span<const float> scores = rows[row];
    for (const ScoreStep& step : steps) {
      step.Apply(op.isa, static_cast<int64_t>(row), scores, result.data());
      scores = result;
    }
    const float max = MaxOf(op.isa, scores);
    const std::span<float> part = Exponentials(op.isa, scores, max, result.data());
    const float sum = SumOf(op.isa, part);
    if ((zero_if_all_masked && max == -INFINITY) || (zero_if_nan && std::isnan(sum))) {
      std::ranges::fill(result, 0);
    } else if (kLogarithm) {
      ApplyUnary(op.isa, {Unary::kAffine, 1, -max}, scores, result.data());
      ApplyUnary(op.isa, {Unary::kAffine, 1, -std::log(sum)}, result, result.data());
    } else {
      ApplyUnary(op.isa, {Unary::kAffine, 1 / sum, 0}, std::isnan(sum) ? result : part,
                 result.data());
    }
  };
  ParallelRanges(op.shapes_only ? 0 : rows.count(), rows.length(), op.threads,
                 [&](size_t begin, size_t end) {
                   for (size_t row = begin; row < end; ++row) run_row(row);
                 });
  rows.Restore(output);
}

}  // namespace

OpTable SoftmaxOps() { return {{"LogSoftmax", Softmax<true>}, {"Softmax", Softmax<false>}}; }

}  // namespace mgs
