// The operators that ONNX Runtime's optimiser fuses others into, taken apart again.
#include <algorithm>

#include "ops/op.h"
#include "passes/attention.h"
#include "passes/lowering.h"

namespace mgs {
namespace {

// `parameters` are the activation's attributes, in the order in which ONNX Runtime lists them.
ValueId Activated(GraphBuilder& builder, const Node& node, ValueId value,
                  std::span<const float> parameters) {
  static const std::map<std::string, std::vector<const char*>> activations = {
      {"Clip", {"min", "max"}}, {"Elu", {"alpha"}},       {"HardSigmoid", {"alpha", "beta"}},
      {"HardSwish", {}},        {"LeakyRelu", {"alpha"}}, {"Relu", {}},
      {"Sigmoid", {}},          {"Softplus", {}},         {"Tanh", {}}};
  const std::string name = node.Text("activation", "");
  if (name.empty()) return value;
  if (!activations.contains(name)) Fail("its activation {} is not supported", name);
  const std::vector<const char*>& keys = activations.at(name);
  Attributes attributes;
  for (size_t i = 0; i < std::min(keys.size(), parameters.size()); ++i)
    attributes[keys[i]] = parameters[i];
  return builder.Emit(name, {value}, attributes);
}

void FusedConv(GraphBuilder& builder, const Node& node) {
  const bool is_nhwc = node.op.starts_with("com.microsoft.Nhwc");
  std::vector inputs = {node.Input(0), node.Input(1), node.Input(2)};
  for (size_t i = 0; is_nhwc && i < 2; ++i) inputs[i] = ToChannelsFirst(builder, inputs[i]);
  ValueId result = builder.Emit("Conv", inputs, node.attributes);
  if (is_nhwc) result = ToChannelsLast(builder, result);
  builder.SetResult(
      Activated(builder, node, PlusOptional(builder, result, node.Input(3)),
                node.Get<std::vector<float>>("activation_params", std::vector<float>())));
}

void FusedGemm(GraphBuilder& builder, const Node& node) {
  const ValueId result = EmitGemm(builder, node, node.Input(0), node.Input(1), node.Input(2));
  const std::string name = node.Text("activation", "");
  Attributes attributes;
  for (const std::string key : {"alpha", "beta", "gamma"}) {
    if (node.Has("activation_" + key)) attributes[key] = node.Get<float>("activation_" + key);
  }
  builder.SetResult(name == "Elu" || name == "HardSigmoid" || name == "LeakyRelu" || name == "Selu"
                        ? builder.Emit(name, {result}, attributes)
                        : Activated(builder, node, result, {}));
}

void FusedMatMul(GraphBuilder& builder, const Node& node) {
  const auto operand = [&](size_t input, const char* batch_flag, const char* flag) {
    ValueId value = node.Input(input);
    Shape order = FirstAxes(builder.ShapeOf(value).size());
    if (node.Flag(batch_flag) && order.size() > 2) {
      std::rotate(order.begin(), order.begin() + 1, order.end() - 1);
      value = builder.Transpose(value, order);
    }
    return node.Flag(flag) ? TransposedMatrices(builder, value) : value;
  };
  const ValueId product = builder.Emit(
      "MatMul", {operand(0, "transBatchA", "transA"), operand(1, "transBatchB", "transB")});
  builder.SetResult(Scaled(builder, product, node.Float("alpha", 1)));
}

void SetGelu(GraphBuilder& builder, const Node& node, ValueId value, ValueId bias) {
  const std::string approximate = node.op.ends_with("FastGelu") ? "tanh" : "none";
  builder.SetResult(
      builder.Emit("Gelu", {PlusOptional(builder, value, bias)}, {{"approximate", approximate}}));
}

void BiasGelu(GraphBuilder& builder, const Node& node) {
  SetGelu(builder, node, node.Input(0), node.Input(1));
}

void GemmFastGelu(GraphBuilder& builder, const Node& node) {
  SetGelu(builder, node, builder.Emit("MatMul", {node.Input(0), node.Input(1)}), node.Input(2));
}

// The softmax spans all axes from `axis` on.
void BiasSoftmax(GraphBuilder& builder, const Node& node) {
  const ValueId sum = builder.Emit("Add", {node.Input(0), node.Input(1)});
  const ValueId rows = builder.Emit("Flatten", {sum}, {{"axis", node.Int("axis", 1)}});
  builder.SetResult(builder.Reshape(builder.EmitUnder(kNewestOpset, "", "Softmax", {rows}),
                                    builder.ShapeOf(sum)));
}

void SkipLayerNormalization(GraphBuilder& builder, const Node& node) {
  constexpr size_t kSumOutput = 3;
  const bool is_simplified = node.op.find("Simplified") != std::string::npos;
  const ValueId sum = PlusOptional(builder, builder.Emit("Add", {node.Input(0), node.Input(1)}),
                                   node.Input(is_simplified ? 3 : 4));
  builder.SetResult(builder.Emit(is_simplified ? "RMSNormalization" : "LayerNormalization",
                                 {sum, node.Input(2), is_simplified ? kNoValue : node.Input(3)},
                                 {{"epsilon", node.Float("epsilon", 1e-12F)}}));
  if (node.Wants(kSumOutput)) builder.SetResult(sum, kSumOutput);
}

// Its second output is the number of tokens that the mask keeps, for an Attention to read.
void EmbedLayerNormalization(GraphBuilder& builder, const Node& node) {
  enum Input : size_t {
    kIds,
    kSegmentIds,
    kWords,
    kPlaces,
    kSegments,
    kGamma,
    kBeta,
    kMask,
    kPositions
  };
  const Shape shape = builder.ShapeOf(node.Input(kIds));
  if (shape.size() != 2) Fail("its ids of shape {} are not [batch, tokens]", ToString(shape));
  const ValueId positions = node.Input(kPositions) != kNoValue ? node.Input(kPositions)
                                                               : Counting(builder, {1, shape[1]});
  const ValueId words = builder.Emit("Gather", {node.Input(kWords), node.Input(kIds)});
  ValueId sum = builder.Emit("Add", {words, AtPositions(builder, node.Input(kPlaces), positions)});
  if (node.Input(kSegmentIds) != kNoValue) {
    sum = builder.Emit(
        "Add", {sum, builder.Emit("Gather", {node.Input(kSegments), node.Input(kSegmentIds)})});
  }
  builder.SetResult(builder.Emit("LayerNormalization", {sum, node.Input(kGamma), node.Input(kBeta)},
                                 {{"epsilon", node.Float("epsilon", 1e-12F)}}));
  Tensor zeros(DataType::kInt32, shape);
  zeros.FillWithZeros();
  const ValueId mask =
      node.Input(kMask) != kNoValue ? node.Input(kMask) : builder.Constant(std::move(zeros));
  builder.SetResult(
      builder.Emit("ReduceSum", {mask}, {{"axes", Shape{1}}, {"keepdims", int64_t{0}}}), 1);
  builder.SetResult(sum, 2);
}

void SimplifiedLayerNormalization(GraphBuilder& builder, const Node& node) {
  builder.SetResult(builder.Emit("RMSNormalization", node.inputs, node.attributes));
}

}  // namespace

LoweringTable FusedLowerings() {
  return {
      {"SimplifiedLayerNormalization", SimplifiedLayerNormalization},
      {"com.microsoft.BiasGelu", BiasGelu},
      {"com.microsoft.BiasSoftmax", BiasSoftmax},
      {"com.microsoft.EmbedLayerNormalization", EmbedLayerNormalization},
      {"com.microsoft.FastGelu", BiasGelu},
      {"com.microsoft.FusedConv", FusedConv},
      {"com.microsoft.FusedGemm", FusedGemm},
      {"com.microsoft.FusedMatMul", FusedMatMul},
      {"com.microsoft.GemmFastGelu", GemmFastGelu},
      {"com.microsoft.NhwcConv", FusedConv},
      {"com.microsoft.NhwcFusedConv", FusedConv},
      {"com.microsoft.SkipLayerNormalization", SkipLayerNormalization},
      {"com.microsoft.SkipSimplifiedLayerNormalization", SkipLayerNormalization},
      {"com.microsoft.TransposeMatMul", FusedMatMul},
  };
}

}  // namespace mgs
