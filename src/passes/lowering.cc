#include "passes/lowering.h"

#include <algorithm>
#include <cmath>

#include "util/fail.h"

namespace mgs {
namespace {

ValueId Scaled(GraphBuilder& builder, ValueId value, float factor) {
  return factor == 1 ? value : builder.Emit("Mul", {value, builder.Scalar(factor)});
}

ValueId PlusOptional(GraphBuilder& builder, ValueId value, ValueId addend) {
  return addend == kNoValue ? value : builder.Emit("Add", {value, addend});
}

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
  builder.SetResult(builder.Emit("Cast", {node.Input(0)}, {{"to", type}}));
}

void Gemm(GraphBuilder& builder, const Node& node) {
  builder.SetResult(EmitGemm(builder, node, node.Input(0), node.Input(1), node.Input(2)));
}

void BiasGelu(GraphBuilder& builder, const Node& node) {
  const std::string approximate = node.op.ends_with("FastGelu") ? "tanh" : "none";
  builder.SetResult(builder.Emit("Gelu", {PlusOptional(builder, node.Input(0), node.Input(1))},
                                 {{"approximate", approximate}}));
}

// To [batch, heads, tokens, size].
ValueId SplitHeads(GraphBuilder& builder, const Node& node, size_t input, const char* heads) {
  const ValueId value = node.Input(input);
  if (builder.ShapeOf(value).size() == 4) return value;
  return builder.Transpose(builder.Reshape(value, {0, 0, node.Get<int64_t>(heads), -1}),
                           {0, 2, 1, 3});
}

void Attention(GraphBuilder& builder, const Node& node) {
  const bool has_cache = node.Input(4) != kNoValue || node.Input(6) != kNoValue;
  if (has_cache || node.Flag("is_causal") || node.Float("softcap", 0) != 0 ||
      node.Int("left_window_size", -1) != -1 || node.Int("right_window_size", -1) != -1) {
    Fail("caches, causal masks, windows and softcap are not supported");
  }
  const ValueId query = SplitHeads(builder, node, 0, "q_num_heads");
  const ValueId key = builder.Transpose(SplitHeads(builder, node, 1, "kv_num_heads"), {0, 1, 3, 2});
  const auto head_size = static_cast<float>(builder.ShapeOf(query).back());
  ValueId scores = Scaled(builder, builder.Emit("MatMul", {query, key}),
                          node.Float("scale", 1 / std::sqrt(head_size)));
  const ValueId mask = node.Input(3);
  if (mask != kNoValue && builder.TypeOf(mask) == DataType::kBool) {
    scores = builder.Emit("Where", {mask, scores, builder.Scalar(-INFINITY)});
  } else {
    scores = PlusOptional(builder, scores, mask);
  }
  const ValueId weights = builder.Emit("Softmax", {scores}, {{"axis", int64_t{3}}});
  // Both products are layers, and layers are chosen by name.
  const ValueId mixed = builder.NewValue();
  builder.Emit({node.name + "/values",
                "MatMul",
                node.source_op,
                node.opset,
                {weights, SplitHeads(builder, node, 2, "kv_num_heads")},
                {mixed},
                {}});
  if (builder.ShapeOf(node.Input(0)).size() == 4) return builder.SetResult(mixed);
  builder.SetResult(builder.Reshape(builder.Transpose(mixed, {0, 2, 1, 3}), {0, 0, -1}));
}

}  // namespace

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
  if (builder.ShapeOf(a).size() != 2 || builder.ShapeOf(b).size() != 2) {
    Fail("its inputs have the shapes {} and {}, and are not matrices", ToString(builder.ShapeOf(a)),
         ToString(builder.ShapeOf(b)));
  }
  if (node.Flag("transA")) a = builder.Transpose(a, {1, 0});
  if (node.Flag("transB")) b = builder.Transpose(b, {1, 0});
  const ValueId product = builder.Emit("MatMul", {a, b}, product_attributes);
  if (c != kNoValue) c = Scaled(builder, c, node.Float("beta", 1));
  return PlusOptional(builder, Scaled(builder, product, node.Float("alpha", 1)), c);
}

const LoweringTable& Lowerings() {
  static const LoweringTable table = [] {
    LoweringTable all = {{"Attention", Attention},
                         {"CastLike", CastLike},
                         {"Dropout", Dropout},
                         {"Gemm", Gemm},
                         {"Identity", Identity},
                         {"com.microsoft.BiasGelu", BiasGelu},
                         {"com.microsoft.FastGelu", BiasGelu}};
    all.merge(QuantizedLowerings());
    return all;
  }();
  return table;
}

}  // namespace mgs
