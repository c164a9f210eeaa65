#include "passes/lowering.h"

#include <algorithm>

#include "util/fail.h"

namespace mgs {
namespace {

void Identity(GraphBuilder& builder, const Node& node) { builder.SetResult(node.Input(0)); }

void Dropout(GraphBuilder& builder, const Node& node) {
  const auto is_zero = [&](ValueId id) {
    const Tensor* constant = builder.graph().Constant(id);
    return constant != nullptr && constant->Scalar() == 0;
  };
  if (node.Input(2) != kNoValue && !is_zero(node.Input(2)) && !is_zero(node.Input(1))) {
    Fail("it is in training mode; export the model after calling eval()");
  }
  builder.SetResult(node.Input(0));
  if (!node.Wants(1)) return;
  Tensor mask(DataType::kBool, builder.ShapeOf(node.Input(0)));
  std::ranges::fill(mask.floats(), 1.0F);
  builder.SetResult(builder.Constant(std::move(mask)), 1);
}

void CastLike(GraphBuilder& builder, const Node& node) {
  const auto type = static_cast<int64_t>(builder.TypeOf(node.Input(1)));
  builder.SetResult(builder.Emit("Cast", {node.Input(0)},
                                 {{"to", type},
                                  {"saturate", node.Int("saturate", 1)},
                                  {"round_mode", node.Text("round_mode", "up")}}));
}

void Gemm(GraphBuilder& builder, const Node& node) {
  builder.SetResult(EmitGemm(builder, node, node.Input(0), node.Input(1), node.Input(2)));
}

Shape AxesOf(GraphBuilder& builder, ValueId maps) {
  const size_t rank = builder.ShapeOf(maps).size();
  if (rank < 2) Fail("its input is not an image");
  return FirstAxes(rank);
}

}  // namespace

ValueId Scaled(GraphBuilder& builder, ValueId value, float factor) {
  return factor == 1 ? value : builder.Emit("Mul", {value, builder.Scalar(factor)});
}

ValueId CastTo(GraphBuilder& builder, ValueId value, DataType type) {
  return builder.Emit("Cast", {value}, {{"to", static_cast<int64_t>(type)}});
}

ValueId PlusOptional(GraphBuilder& builder, ValueId value, ValueId addend) {
  return addend == kNoValue ? value : builder.Emit("Add", {value, addend});
}

ValueId ToChannelsFirst(GraphBuilder& builder, ValueId maps) {
  Shape order = AxesOf(builder, maps);
  std::rotate(order.begin() + 1, order.end() - 1, order.end());
  return builder.Transpose(maps, order);
}

ValueId ToChannelsLast(GraphBuilder& builder, ValueId maps) {
  Shape order = AxesOf(builder, maps);
  std::rotate(order.begin() + 1, order.begin() + 2, order.end());
  return builder.Transpose(maps, order);
}

ValueId TransposedMatrices(GraphBuilder& builder, ValueId value) {
  if (builder.ShapeOf(value).size() < 2) return value;
  Shape order = AxesOf(builder, value);
  std::iter_swap(order.end() - 1, order.end() - 2);
  return builder.Transpose(value, order);
}

void AlignOldBroadcast(GraphBuilder& builder, Node& node) {
  const bool names_axis = node.Has("broadcast") && node.Has("axis");
  if (node.opset >= 7 || !(names_axis || node.op == "PRelu")) return;
  const size_t rank = builder.ShapeOf(node.Input(0)).size();
  Shape shape = builder.ShapeOf(node.Input(1));
  if (Elements(shape) == 1) return;
  shape.resize(std::max(shape.size(), rank - ResolveAxis(node.Int("axis", 1), rank)), 1);
  node.inputs[1] = builder.Reshape(node.inputs[1], shape);
}

ValueId EmitGemm(GraphBuilder& builder, const Node& node, ValueId a, ValueId b, ValueId c,
                 const Attributes& product_attributes) {
  const bool takes_any_rank = node.opset >= 29;
  if ((builder.ShapeOf(a).size() != 2 && !takes_any_rank) || builder.ShapeOf(b).size() != 2) {
    Fail("its inputs have the shapes {} and {}, and are not matrices", ToString(builder.ShapeOf(a)),
         ToString(builder.ShapeOf(b)));
  }
  if (node.Flag("transA")) a = TransposedMatrices(builder, a);
  if (node.Flag("transB")) b = TransposedMatrices(builder, b);
  if (node.Float("beta", 1) == 0) c = kNoValue;
  const ValueId product = builder.Emit("MatMul", {a, b}, product_attributes);
  if (c != kNoValue) c = Scaled(builder, c, node.Float("beta", 1));
  return PlusOptional(builder, Scaled(builder, product, node.Float("alpha", 1)), c);
}

const LoweringTable& Lowerings() {
  static const LoweringTable table = [] {
    LoweringTable all = {{"CastLike", CastLike},
                         {"ConvTranspose", LowerConvTranspose},
                         {"Dropout", Dropout},
                         {"Einsum", LowerEinsum},
                         {"Gemm", Gemm},
                         {"Identity", Identity},
                         {"qonnx.DebugMarker", Identity}};
    for (const auto part : {AttentionLowerings, BlockWeightLowerings, FinnLowerings, FusedLowerings,
                            QuantizedLowerings, RuntimeAttentionLowerings, TensorRtLowerings})
      all.merge(part());
    return all;
  }();
  return table;
}

}  // namespace mgs
