// A ConvTranspose is a Conv with mirrored weights, on an input with zeros between its pixels. Those
// zeros are operands, as padding is, so each output is still one dot product.
#include "passes/lowering.h"
#include "util/fail.h"
#include "util/limits.h"

namespace mgs {
namespace {

Shape SizesOrDefault(const Node& node, const char* name, size_t count, int64_t least) {
  Shape sizes = node.Ints(name, Shape(count, least));
  if (sizes.size() != count || std::ranges::min(sizes) < least ||
      std::ranges::max(sizes) > limits::kTensorElements) {
    Fail("its {} {} must be {} numbers from {} to {}", name, ToString(sizes), count, least,
         limits::kTensorElements);
  }
  return sizes;
}

// From [inputs, outputs of a group, ...] to [outputs, inputs of a group, ...].
ValueId MirroredWeights(GraphBuilder& builder, ValueId weights, int64_t groups) {
  Shape shape = builder.ShapeOf(weights);
  if (groups < 1 || shape[0] % groups != 0)
    Fail("{} channels do not make {} groups", shape[0], groups);
  const Shape axes = FirstAxes(shape.size());
  const size_t rank = shape.size() - 2;
  weights = builder.Emit("Slice", {weights},
                         {{"starts", Shape(rank, -1)},
                          {"ends", Shape(rank, INT32_MIN)},
                          {"axes", Shape(axes.begin() + 2, axes.end())},
                          {"steps", Shape(rank, -1)}});
  weights = builder.Transpose(builder.Reshape(weights, {groups, shape[0] / groups, shape[1], -1}),
                              {0, 2, 1, 3});
  shape[1] = std::exchange(shape[0], groups * shape[1]) / groups;
  return builder.Reshape(weights, shape);
}

// Puts stride - 1 zeros after each element of one axis.
ValueId WithZerosBetween(GraphBuilder& builder, ValueId maps, size_t axis, int64_t stride) {
  if (stride == 1) return maps;
  Shape shape = builder.ShapeOf(maps);
  Shape pads(2 * (shape.size() + 1));
  pads[shape.size() + 1 + axis + 1] = stride - 1;
  maps = builder.Emit("Unsqueeze", {maps}, {{"axes", Shape{static_cast<int64_t>(axis) + 1}}});
  shape[axis] *= stride;
  return builder.Reshape(builder.Emit("Pad", {maps}, {{"pads", pads}}), shape);
}

}  // namespace

void LowerConvTranspose(GraphBuilder& builder, const Node& node) {
  const Shape input = builder.ShapeOf(node.Input(0));
  const Shape weights = builder.ShapeOf(node.Input(1));
  if (input.size() < 3 || weights.size() != input.size())
    Fail("its weights of shape {} do not fit its input of shape {}", ToString(weights),
         ToString(input));
  const size_t rank = input.size() - 2;
  const Shape strides = SizesOrDefault(node, "strides", rank, 1);
  const Shape dilations = SizesOrDefault(node, "dilations", rank, 1);
  const Shape extra = SizesOrDefault(node, "output_padding", rank, 0);
  const Shape cuts = SizesOrDefault(node, "pads", 2 * rank, 0);
  const std::string auto_pad = node.Text("auto_pad", "NOTSET");
  const bool is_same = auto_pad == "SAME_UPPER" || auto_pad == "SAME_LOWER";
  if (!is_same && auto_pad != "NOTSET" && auto_pad != "VALID")
    Fail("'{}' is not a value of auto_pad", auto_pad);
  ValueId maps = node.Input(0);
  Shape pads(2 * input.size());
  for (size_t i = 0; i < rank; ++i) {
    const int64_t reach = (weights[2 + i] - 1) * dilations[i];
    const int64_t whole = (input[2 + i] - 1) * strides[i] + 1 + reach + extra[i];
    int64_t cut_begin = auto_pad == "VALID" ? 0 : cuts[i];
    int64_t cut_end = auto_pad == "VALID" ? 0 : cuts[rank + i];
    if (is_same || node.Has("output_shape")) {
      const int64_t cut =
          whole - (node.Has("output_shape") ? SizesOrDefault(node, "output_shape", rank, 1)[i]
                                            : input[2 + i] * strides[i]);
      cut_begin = cut < 0 ? 0 : auto_pad == "SAME_UPPER" ? cut / 2 : cut - cut / 2;
      cut_end = cut - cut_begin;
    }
    maps = WithZerosBetween(builder, maps, 2 + i, strides[i]);
    pads[2 + i] = reach - cut_begin;
    pads[input.size() + 2 + i] = reach + extra[i] - cut_end - (strides[i] - 1);
  }
  const int64_t groups = node.Int("group", 1);
  builder.SetResult(builder.Emit("Conv",
                                 {builder.Emit("Pad", {maps}, {{"pads", pads}}),
                                  MirroredWeights(builder, node.Input(1), groups), node.Input(2)},
                                 {{"dilations", dilations}, {"group", groups}}));
}

}  // namespace mgs
