// Operators that work along axes: reductions and Softmax.
#include "kernels/reductions.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "graph/strided.h"
#include "kernels/elementwise.h"
#include "ops/op.h"

namespace mgs {
namespace {

using Row = std::span<const float>;

// A tensor with the chosen axes moved to the end, so that each reduction reads one row.
class Rows {
 public:
  Rows(const Tensor& input, std::vector<size_t> axes) : tensor_(&input) {
    std::ranges::sort(axes);
    for (size_t axis = 0; axis < input.rank(); ++axis) {
      const bool chosen = std::ranges::binary_search(axes, axis);
      (chosen ? length_ : count_) *= input.shape()[axis];
      if (!chosen) order_.push_back(axis);
    }
    order_.insert(order_.end(), axes.begin(), axes.end());
    if (!std::ranges::is_sorted(order_)) {
      Transpose(input, order_, moved_);
      tensor_ = &moved_;
    }
  }
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;

  const Tensor& tensor() const { return *tensor_; }
  size_t count() const { return count_; }
  size_t length() const { return length_; }
  Row operator[](size_t row) const { return tensor_->floats().subspan(row * length_, length_); }

  // For an output that is laid out like tensor(): puts its axes back.
  void Restore(Tensor& output) {
    if (tensor_ != &moved_) return;
    std::vector<size_t> inverse(order_.size());
    for (size_t i = 0; i < order_.size(); ++i) inverse[order_[i]] = i;
    moved_.CopyFrom(output, output.shape());
    Transpose(moved_, inverse, output);
  }

 private:
  const Tensor* tensor_;
  Tensor moved_;
  std::vector<size_t> order_;
  size_t count_ = 1;
  size_t length_ = 1;
};

std::vector<size_t> AxesFrom(size_t first, size_t rank) {
  std::vector<size_t> axes(rank - std::min(first, rank));
  std::iota(axes.begin(), axes.end(), first);
  return axes;
}

Shape ReducedShape(const Op& op, const std::vector<size_t>& axes) {
  Shape shape;
  for (size_t axis = 0; axis < op.Input(0).rank(); ++axis) {
    if (std::ranges::count(axes, axis) == 0) {
      shape.push_back(op.Input(0).shape()[axis]);
    } else if (op.node.Flag("keepdims", true)) {
      shape.push_back(1);
    }
  }
  return shape;
}

using Reducer = float (*)(Isa, Row);

void ReduceAxes(const Op& op, const std::vector<size_t>& axes, Reducer reducer) {
  const Tensor& input = op.Input(0);
  Tensor& output = op.Output(input.type(), ReducedShape(op, axes));
  // Integers are reduced only in computing shapes, where they are small enough for a float.
  Tensor converted;
  if (input.holds_int64()) {
    converted.Reset(DataType::kFloat, input.shape());
    for (size_t i = 0; i < input.size(); ++i) converted.SetFrom(i, input, i);
  }
  const Rows rows(input.holds_int64() ? converted : input, axes);
  for (size_t row = 0; row < rows.count(); ++row) {
    const float result = reducer(op.isa, rows[row]);
    if (input.holds_int64() && !(std::abs(result) < 0x1p24F)) {
      Fail("integer results of 2^24 or more are not supported");
    }
    output.SetReal(row, result);
  }
}

template <Reducer kReducer>
void Reduce(const Op& op) {
  const size_t rank = op.Input(0).rank();
  const std::vector<size_t> axes = ResolveAxes(op.List("axes", 1).value_or(Shape()), rank);
  const bool all = axes.empty() && !op.node.Flag("noop_with_empty_axes");
  ReduceAxes(op, all ? AxesFrom(0, rank) : axes, kReducer);
}

template <Reducer kReducer>
void GlobalPool(const Op& op) {
  ReduceAxes(op, AxesFrom(2, op.Input(0).rank()), kReducer);
}

float MeanOf(Isa isa, Row row) { return SumOf(isa, row) / static_cast<float>(row.size()); }
float NormOf(Isa isa, Row row) { return std::sqrt(SumOfSquares(isa, row)); }

float MinOf(Isa /*isa*/, Row row) { return row.empty() ? INFINITY : std::ranges::min(row); }

float ProductOf(Isa /*isa*/, Row row) {
  return std::accumulate(row.begin(), row.end(), 1.0F, std::multiplies<>());
}

void ArgMax(const Op& op) {
  const std::vector<size_t> axes = {ResolveAxis(op.node.Int("axis", 0), op.Input(0).rank())};
  const Rows rows(op.Input(0), axes);
  Tensor& output = op.Output(DataType::kInt64, ReducedShape(op, axes));
  const bool last = op.node.Flag("select_last_index");
  for (size_t index = 0; index < rows.count(); ++index) {
    const Row row = rows[index];
    output.SetInt(index, last ? row.rend() - std::max_element(row.rbegin(), row.rend()) - 1
                              : std::ranges::max_element(row) - row.begin());
  }
}

template <bool kLogarithm>
void Softmax(const Op& op) {
  const Tensor& input = op.Input(0);
  // Before opset 13 it spans all axes from `axis` on.
  const bool single = op.node.opset >= 13;
  const size_t axis = ResolveAxis(op.node.Int("axis", single ? -1 : 1), input.rank());
  Rows rows(input, AxesFrom(axis, single ? axis + 1 : input.rank()));
  Tensor& output = op.OutputLike(rows.tensor());
  for (size_t row = 0; row < rows.count(); ++row) {
    const std::span<float> result = output.floats().subspan(row * rows.length(), rows.length());
    const UnaryFunction lower{Unary::kAffine, 1, -MaxOf(op.isa, rows[row])};
    ApplyUnary(op.isa, lower, rows[row], result.data());
    ApplyUnary(op.isa, {Unary::kExp}, result, result.data());
    const float sum = SumOf(op.isa, result);
    if (kLogarithm) {
      ApplyUnary(op.isa, lower, rows[row], result.data());
      ApplyUnary(op.isa, {Unary::kAffine, 1, -std::log(sum)}, result, result.data());
    } else {
      ApplyUnary(op.isa, {Unary::kAffine, 1 / sum, 0}, result, result.data());
    }
  }
  rows.Restore(output);
}

}  // namespace

OpTable ReductionOps() {
  return {
      {"ArgMax", ArgMax},
      {"GlobalAveragePool", GlobalPool<MeanOf>},
      {"GlobalMaxPool", GlobalPool<MaxOf>},
      {"LogSoftmax", Softmax<true>},
      {"ReduceL2", Reduce<NormOf>},
      {"ReduceMax", Reduce<MaxOf>},
      {"ReduceMean", Reduce<MeanOf>},
      {"ReduceMin", Reduce<MinOf>},
      {"ReduceProd", Reduce<ProductOf>},
      {"ReduceSum", Reduce<SumOf>},
      {"ReduceSumSquare", Reduce<SumOfSquares>},
      {"Softmax", Softmax<false>},
  };
}

}  // namespace mgs
