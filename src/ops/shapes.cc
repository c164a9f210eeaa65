// Operators that make tensors, or change their shape and the order of their elements.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "graph/strided.h"
#include "ops/op.h"
#include "util/limits.h"

namespace mgs {
namespace {

using TensorAttribute = std::shared_ptr<const Tensor>;

void Reinterpret(const Op& op, Shape shape) {
  op.outputs[0]->CopyFrom(op.Input(0), std::move(shape));
}

void Constant(const Op& op) {
  const Node& node = op.node;
  Tensor& output = *op.outputs[0];
  if (node.Has("sparse_value")) Fail("sparse tensors are not supported");
  if (node.Has("value_string") ||
      (!node.attributes.empty() &&
       std::holds_alternative<Texts>(node.attributes.begin()->second))) {
    Fail("the type string is not supported");
  }
  if (node.Has("value_float")) {
    output = Tensor::Floats({}, std::array{node.Get<float>("value_float")});
  } else if (node.Has("value_int")) {
    output = Tensor::Ints({}, std::array{node.Get<int64_t>("value_int")});
  } else if (node.Has("value_floats")) {
    const auto values = node.Get<std::vector<float>>("value_floats");
    output = Tensor::Floats({std::ssize(values)}, values);
  } else if (node.Has("value_ints")) {
    const Shape values = node.Ints("value_ints");
    output = Tensor::Ints({std::ssize(values)}, values);
  } else {
    output = node.Get<TensorAttribute>("value")->Clone();
  }
}

void ConstantOfShape(const Op& op) {
  const Shape shape = op.RequiredList("shape", 0);
  if (!op.node.Has("value")) return op.Output(DataType::kFloat, shape).FillWithZeros();
  const auto value = op.node.Get<TensorAttribute>("value");
  value->Scalar();  // refuses any other size
  CopyStrided(*value, 0, shape, Shape(shape.size(), 0), op.Output(value->type(), shape));
}

void Range(const Op& op) {
  for (size_t i = 0; i < 3; ++i) op.Parameter(i);
  const double start = op.Input(0).Scalar();
  if (op.Input(0).holds_int64() && std::abs(start) + std::abs(op.Input(1).Scalar()) >= 0x1p53)
    Fail("integers of 2^53 or more are not supported");
  const double step = op.Input(2).Scalar();
  const double count = std::max(std::ceil((op.Input(1).Scalar() - start) / step), 0.0);
  if (!(count <= static_cast<double>(limits::kTensorElements))) {
    Fail("its {} elements are past the limit of {}", count, limits::kTensorElements);
  }
  Tensor& output = op.Output(op.Input(0).type(), {static_cast<int64_t>(count)});
  for (size_t i = 0; i < output.size(); ++i) {
    output.SetReal(i, start + static_cast<double>(i) * step);
  }
}

void ShapeOf(const Op& op) {
  const Shape& shape = op.Input(0).shape();
  const int64_t rank = std::ssize(shape);
  const auto place = [&](int64_t at) {
    return std::clamp<int64_t>(at < 0 ? at + rank : at, 0, rank);
  };
  const int64_t start = place(op.node.Int("start", 0));
  const int64_t count = std::max<int64_t>(place(op.node.Int("end", rank)) - start, 0);
  *op.outputs[0] = Tensor::Ints({count}, std::span(shape).subspan(start, count));
}

void Size(const Op& op) {
  op.Output(DataType::kInt64, {}).SetInt(0, Elements(op.Input(0).shape()));
}

void Reshape(const Op& op) {
  const Tensor& input = op.Input(0);
  Shape shape = op.RequiredList("shape", 1);
  for (size_t axis = 0; axis < std::min(shape.size(), input.rank()); ++axis) {
    if (shape[axis] == 0 && !op.node.Flag("allowzero")) shape[axis] = input.shape()[axis];
  }
  if (const auto open = std::ranges::find(shape, -1); open != shape.end()) {
    *open = 1;
    *open = Elements(input.shape()) / std::max<int64_t>(Elements(shape), 1);
  }
  Reinterpret(op, shape);
}

void Flatten(const Op& op) {
  const Shape& shape = op.Input(0).shape();
  const int64_t axis = op.node.Int("axis", 1);
  const size_t split = axis == std::ssize(shape) ? shape.size() : ResolveAxis(axis, shape.size());
  Reinterpret(op, {Elements(shape, 0, split), Elements(shape, split, shape.size())});
}

void Squeeze(const Op& op) {
  const Shape& input = op.Input(0).shape();
  const std::vector<size_t> axes = ResolveAxes(op.List("axes", 1).value_or(Shape()), input.size());
  Shape shape;
  for (size_t axis = 0; axis < input.size(); ++axis) {
    const bool dropped = axes.empty() ? input[axis] == 1 : std::ranges::count(axes, axis) != 0;
    if (!dropped) shape.push_back(input[axis]);
  }
  Reinterpret(op, shape);
}

void Unsqueeze(const Op& op) {
  Shape shape = op.Input(0).shape();
  const Shape listed = op.RequiredList("axes", 1);
  std::vector<size_t> axes = ResolveAxes(listed, shape.size() + listed.size());
  std::ranges::sort(axes);
  for (const size_t axis : axes) shape.insert(shape.begin() + static_cast<int64_t>(axis), 1);
  Reinterpret(op, shape);
}

void TransposeOp(const Op& op) {
  const Tensor& input = op.Input(0);
  Shape reversed(input.rank());
  std::iota(reversed.rbegin(), reversed.rend(), 0);
  const Shape order = op.node.Ints("perm", reversed);
  if (order.size() != input.rank()) {
    Fail("its perm {} does not fit the shape {}", ToString(order), ToString(input.shape()));
  }
  Transpose(input, ResolveAxes(order, input.rank()), *op.outputs[0], op.threads);
}

void Expand(const Op& op) {
  const Tensor& input = op.Input(0);
  const Shape shape = Broadcast(input.shape(), op.RequiredList("shape", 1));
  CopyStrided(input, 0, shape, BroadcastStrides(input.shape(), shape),
              op.Output(input.type(), shape), op.threads);
}

void Tile(const Op& op) {
  const Tensor& input = op.Input(0);
  const Shape repeats = op.RequiredList("repeats", 1);
  if (repeats.size() != input.rank()) Fail("it needs one repeat count for each axis");
  const Shape input_strides = StridesOf(input.shape());
  Shape shape;
  Shape walk;
  Shape strides;
  for (size_t axis = 0; axis < input.rank(); ++axis) {
    walk.insert(walk.end(), {repeats[axis], input.shape()[axis]});
    strides.insert(strides.end(), {0, input_strides[axis]});
    shape.push_back(Elements(walk, 2 * axis, 2 * axis + 2));
  }
  CopyStrided(input, 0, walk, strides, op.Output(input.type(), shape));
}

// Reads the input as `parts`, and writes its axes in `order`.
void MovePatches(const Op& op, const Shape& parts, std::array<size_t, 6> order, Shape shape) {
  Tensor split;
  Tensor moved;
  split.CopyFrom(op.Input(0), parts);
  Transpose(split, order, moved);
  op.outputs[0]->CopyFrom(moved, std::move(shape));
}

std::array<int64_t, 5> SizesAndPatchSide(const Op& op) {
  const Shape& shape = op.Input(0).shape();
  const auto block = op.node.Get<int64_t>("blocksize");
  if (shape.size() != 4 || block < 1 || block > limits::kImageSide) {
    Fail("blocks of {} do not fit the shape {}", block, ToString(shape));
  }
  return {shape[0], shape[1], shape[2], shape[3], block};
}

// These two operators trade channels for the places in a square patch of pixels. This says whether
// the place is the outer part of the deep tensor's channel index.
bool HasPlacesOutside(const Node& node) {
  const std::string mode = node.Text("mode", "DCR");
  if (mode != "DCR" && mode != "CRD") Fail("'{}' is not a mode of it", mode);
  return mode == "DCR";
}

void DepthToSpace(const Op& op) {
  const auto [n, depth, h, w, b] = SizesAndPatchSide(op);
  const int64_t c = depth / (b * b);
  const Shape shape = {n, c, h * b, w * b};
  if (HasPlacesOutside(op.node)) {
    return MovePatches(op, {n, b, b, c, h, w}, {0, 3, 4, 1, 5, 2}, shape);
  }
  MovePatches(op, {n, c, b, b, h, w}, {0, 1, 4, 2, 5, 3}, shape);
}

void SpaceToDepth(const Op& op) {
  const auto [n, c, h, w, b] = SizesAndPatchSide(op);
  using Order = std::array<size_t, 6>;
  MovePatches(op, {n, c, h / b, b, w / b, b},
              HasPlacesOutside(op.node) ? Order{0, 3, 5, 1, 2, 4} : Order{0, 1, 3, 5, 2, 4},
              {n, c * b * b, h / b, w / b});
}

}  // namespace

OpTable ShapeOps() {
  return {
      {"Constant", Constant},
      {"ConstantOfShape", ConstantOfShape},
      {"DepthToSpace", DepthToSpace},
      {"Expand", Expand},
      {"Flatten", Flatten},
      {"Range", Range},
      {"Reshape", Reshape},
      {"Shape", ShapeOf},
      {"Size", Size},
      {"SpaceToDepth", SpaceToDepth},
      {"Squeeze", Squeeze},
      {"Tile", Tile},
      {"Transpose", TransposeOp},
      {"Unsqueeze", Unsqueeze},
  };
}

}  // namespace mgs
