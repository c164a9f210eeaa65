// Operators that reduce, rank or add up along axes.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/fp32/reductions.h"
#include "ops/op.h"
#include "ops/rows.h"

namespace mgs {
namespace {

using Row = std::span<const float>;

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
// Integers are reduced exactly, and wrap as their type does.
using IntegerReducer = int64_t (*)(const TypeInfo&, std::span<const int64_t>);

void ReduceAxes(const Op& op, const std::vector<size_t>& axes, Reducer reducer,
                IntegerReducer of_integers) {
  const Tensor& input = op.Input(0);
  Tensor& output = op.Output(input.type(), ReducedShape(op, axes));
  const Rows rows(input, axes);
  if (!input.info().is_integer) {
    for (size_t row = 0; row < rows.count(); ++row) output.SetReal(row, reducer(op.isa, rows[row]));
    return;
  }
  const std::vector<int64_t> values = rows.tensor().ToInts();
  for (size_t row = 0; row < rows.count(); ++row) {
    output.SetInt(row, of_integers(input.info(),
                                   std::span(values).subspan(row * rows.length(), rows.length())));
  }
}

template <Reducer kReducer, IntegerReducer kOfIntegers>
void Reduce(const Op& op) {
  const size_t rank = op.Input(0).rank();
  const std::vector<size_t> axes = ResolveAxes(op.List("axes", 1).value_or(Shape()), rank);
  const bool all = axes.empty() && !op.node.Flag("noop_with_empty_axes");
  ReduceAxes(op, all ? AxesFrom(0, rank) : axes, kReducer, kOfIntegers);
}

template <Reducer kReducer, IntegerReducer kOfIntegers>
void GlobalPool(const Op& op) {
  ReduceAxes(op, AxesFrom(2, op.Input(0).rank()), kReducer, kOfIntegers);
}

float MeanOf(Isa isa, Row row) { return SumOf(isa, row) / static_cast<float>(row.size()); }
float NormOf(Isa isa, Row row) { return std::sqrt(SumOfSquares(isa, row)); }

float MinOf(Isa /*isa*/, Row row) { return row.empty() ? INFINITY : std::ranges::min(row); }

float ProductOf(Isa /*isa*/, Row row) {
  return std::accumulate(row.begin(), row.end(), 1.0F, std::multiplies<>());
}

using Integers = std::span<const int64_t>;

int64_t IntegerSum(const TypeInfo& /*type*/, Integers row) {
  return static_cast<int64_t>(
      std::transform_reduce(row.begin(), row.end(), uint64_t{0}, std::plus<>(),
                            [](int64_t term) { return static_cast<uint64_t>(term); }));
}
int64_t IntegerProduct(const TypeInfo& /*type*/, Integers row) {
  return static_cast<int64_t>(
      std::accumulate(row.begin(), row.end(), uint64_t{1}, std::multiplies<uint64_t>()));
}
int64_t IntegerSquares(const TypeInfo& /*type*/, Integers row) {
  return static_cast<int64_t>(std::inner_product(row.begin(), row.end(), row.begin(), uint64_t{0},
                                                 std::plus<>(), std::multiplies<uint64_t>()));
}
int64_t IntegerNorm(const TypeInfo& type, Integers row) {
  return static_cast<int64_t>(std::sqrt(static_cast<uint64_t>(IntegerSquares(type, row))));
}
int64_t IntegerMean(const TypeInfo& type, Integers row) {
  return row.empty() ? 0 : IntegerSum(type, row) / std::ssize(row);
}
int64_t IntegerMax(const TypeInfo& type, Integers row) {
  return row.empty() ? type.min() : std::ranges::max(row);
}
int64_t IntegerMin(const TypeInfo& type, Integers row) {
  return row.empty() ? type.max() : std::ranges::min(row);
}

void CumSum(const Op& op) {
  const Tensor& input = op.Input(0);
  op.Parameter(1);
  op.Input(1).Scalar();  // refuses any other size
  Rows rows(input, {ResolveAxis(op.Input(1).IntAt(0), input.rank())});
  Tensor& output = op.OutputLike(rows.tensor());
  const bool is_exclusive = op.node.Flag("exclusive");
  const bool is_reversed = op.node.Flag("reverse");
  input.Visit([&]<typename T>(T) {
    using Wrapping = std::conditional_t<std::is_integral_v<T>, uint64_t, T>;
    const std::span<const T> values = rows.tensor().elements<T>();
    for (size_t first = 0; first < values.size(); first += rows.length()) {
      Wrapping sum = 0;
      for (size_t i = 0; i < rows.length(); ++i) {
        const size_t at = first + (is_reversed ? rows.length() - 1 - i : i);
        const Wrapping before = std::exchange(sum, sum + static_cast<Wrapping>(values[at]));
        output.elements<T>()[at] = static_cast<T>(is_exclusive ? before : sum);
        if (input.info().is_integer) output.SetInt(at, output.IntAt(at));
      }
    }
  });
  rows.Restore(output);
}

// Whether an element is larger than another. NaN counts as the largest, so that this is an order.
bool IsLargerAt(const Tensor& tensor, size_t a, size_t b) {
  if (tensor.holds_int64()) return tensor.IntAt(a) > tensor.IntAt(b);
  const Row values = tensor.floats();
  return values[a] > values[b] || (std::isnan(values[a]) && !std::isnan(values[b]));
}

void ArgExtreme(const Op& op) {
  const std::vector<size_t> axes = {ResolveAxis(op.node.Int("axis", 0), op.Input(0).rank())};
  const Rows rows(op.Input(0), axes);
  if (rows.length() == 0) Fail("its axis is empty");
  Tensor& output = op.Output(DataType::kInt64, ReducedShape(op, axes));
  const bool last = op.node.Flag("select_last_index");
  const bool largest = op.node.op == "ArgMax";
  rows.tensor().Visit([&]<typename T>(T) {
    for (size_t index = 0; index < rows.count(); ++index) {
      const T* row = &rows.tensor().elements<T>()[index * rows.length()];
      size_t best = 0;
      for (size_t i = 1; i < rows.length(); ++i) {
        if (row[i] == row[best] ? last : largest ? row[i] > row[best] : row[i] < row[best])
          best = i;
      }
      output.SetInt(index, static_cast<int64_t>(best));
    }
  });
}

// Always sorted. Of equal values, the one with the lower index comes first.
void TopK(const Op& op) {
  const Tensor& input = op.Input(0);
  const size_t axis = ResolveAxis(op.node.Int("axis", -1), input.rank());
  const Tensor* asked = op.Parameter(1);
  if (asked != nullptr) asked->Scalar();  // refuses any other size
  const int64_t count = asked != nullptr ? asked->IntAt(0) : op.node.Get<int64_t>("k");
  const int64_t length = input.shape()[axis];
  if (count < 0 || count > length) Fail("it cannot take {} values of {}", count, length);
  Shape shape = input.shape();
  shape[axis] = count;
  Tensor& values = op.Output(input.type(), shape);
  Tensor unwanted;
  Tensor& indices = op.node.Wants(1) ? *op.outputs[1] : unwanted;
  indices.Reset(DataType::kInt64, shape);
  if (op.shapes_only || values.size() == 0) return;
  const int64_t inner = Elements(shape, axis + 1, shape.size());
  const bool largest = op.node.Flag("largest", true);
  std::vector<int64_t> order(length);
  for (int64_t row = 0; row < Elements(shape) / count; ++row) {
    const auto place = [&](int64_t i, int64_t size) {
      return (row / inner * size + i) * inner + row % inner;
    };
    const auto beats = [&](int64_t a, int64_t b) {
      return IsLargerAt(input, place(largest ? a : b, length), place(largest ? b : a, length));
    };
    std::iota(order.begin(), order.end(), 0);
    std::partial_sort(order.begin(), order.begin() + count, order.end(),
                      [&](int64_t a, int64_t b) { return a < b ? !beats(b, a) : beats(a, b); });
    for (int64_t i = 0; i < count; ++i) {
      values.SetFrom(place(i, count), input, place(order[i], length));
      indices.SetInt(place(i, count), order[i]);
    }
  }
}

}  // namespace

OpTable ReductionOps() {
  return {
      {"ArgMax", ArgExtreme},
      {"ArgMin", ArgExtreme},
      {"CumSum", CumSum},
      {"GlobalAveragePool", GlobalPool<MeanOf, IntegerMean>},
      {"GlobalMaxPool", GlobalPool<MaxOf, IntegerMax>},
      {"ReduceL2", Reduce<NormOf, IntegerNorm>},
      {"ReduceMax", Reduce<MaxOf, IntegerMax>},
      {"ReduceMean", Reduce<MeanOf, IntegerMean>},
      {"ReduceMin", Reduce<MinOf, IntegerMin>},
      {"ReduceProd", Reduce<ProductOf, IntegerProduct>},
      {"ReduceSum", Reduce<SumOf, IntegerSum>},
      {"ReduceSumSquare", Reduce<SumOfSquares, IntegerSquares>},
      {"TopK", TopK},
  };
}

}  // namespace mgs
