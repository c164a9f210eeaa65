#include "layers/shape.h"

#include <utility>

#include "graph/strided.h"
#include "numerics/passes.h"
#include "util/fail.h"

namespace mgs {

size_t LayerShape::kernel_taps() const {
  return window ? window->axes[0].kernel * window->axes[1].kernel * window->axes[2].kernel : 1;
}

Counts LayerShape::WithWork(const Numerics& numerics, Counts counts) const {
  counts.macs = macs();
  counts.additions = outputs() * OrderUnder(numerics).groups() * PassCount(numerics);
  return counts;
}

LayerShape ConvShape(const Node& node, const Shape& input, const Shape& weights) {
  const int64_t groups = node.Int("group", 1);
  if (input.size() < 3 || weights.size() != input.size() || Elements(weights) == 0 || groups < 1 ||
      weights[0] % groups != 0 || weights[1] * groups != input[1]) {
    Fail("weights of shape {} with group = {} do not fit an input of shape {}", ToString(weights),
         groups, ToString(input));
  }
  const Shape kernel(weights.begin() + 2, weights.end());
  if (node.Ints("kernel_shape", kernel) != kernel) {
    Fail("its kernel_shape disagrees with its weights of shape {}", ToString(weights));
  }
  const Window window(node, input, kernel);
  LayerShape shape{.output_shape = window.OutputShape(input[0], weights[0]), .window = window};
  if (Elements(shape.output_shape) == 0) Fail("its output is empty");
  shape.length = Elements(weights) / weights[0];
  shape.rows = weights[0] / groups;
  shape.outputs_per_row = Elements(shape.output_shape, 2, shape.output_shape.size());
  shape.channels = weights[0];
  for (size_t index = 0; std::cmp_less(index, input[0] * groups); ++index)
    shape.matrices.push_back({index % groups, index});
  return shape;
}

LayerShape MatMulShape(Shape left, Shape right, bool channels_in_lanes) {
  const std::string shapes = ToString(left) + " and " + ToString(right);
  const bool left_is_vector = left.size() == 1;
  const bool right_is_vector = right.size() == 1;
  if (left_is_vector) left.insert(left.begin(), 1);
  if (right_is_vector) right.push_back(1);
  if (left.empty() || right.empty() || left.back() != right.end()[-2] || Elements(left) == 0 ||
      Elements(right) == 0) {
    Fail("matrices of shapes {} cannot be multiplied", shapes);
  }
  const int64_t rows = left.end()[-2];
  const size_t lanes = right.back();
  const Shape left_batch(left.begin(), left.end() - 2);
  const Shape right_batch(right.begin(), right.end() - 2);
  const Shape batch = Broadcast(left_batch, right_batch);

  LayerShape shape{.output_shape = batch};
  if (!left_is_vector) shape.output_shape.push_back(rows);
  if (!right_is_vector) shape.output_shape.push_back(right.back());
  Elements(shape.output_shape);  // refuses an output that is too large
  shape.length = left.back();
  // Matrices that share their right operand are one taller matrix.
  const bool stacked = channels_in_lanes && Elements(right_batch) == 1;
  shape.rows = stacked ? Elements(batch) * rows : rows;
  shape.outputs_per_row = lanes;
  shape.channels_in_lanes = channels_in_lanes;
  shape.channels = channels_in_lanes ? lanes : rows;
  if (stacked) {
    shape.matrices = {{0, 0}};
    return shape;
  }
  ForEachStretch<2>(batch,
                    {BroadcastStrides(left_batch, batch), BroadcastStrides(right_batch, batch)},
                    [&](int64_t /*position*/, int64_t count, auto at, auto steps) {
                      for (int64_t i = 0; i < count; ++i) {
                        shape.matrices.push_back({static_cast<size_t>(at[0] + i * steps[0]),
                                                  static_cast<size_t>(at[1] + i * steps[1])});
                      }
                    });
  return shape;
}

}  // namespace mgs
