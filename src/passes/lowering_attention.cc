// ONNX's attention, and the rotary embeddings of ONNX and of ONNX Runtime.
#include <cmath>

#include "passes/attention.h"
#include "passes/lowering.h"
#include "util/fail.h"

namespace mgs {
namespace {

// The keys that a short mask leaves out are masked.
ValueId PaddedMask(GraphBuilder& builder, ValueId mask, int64_t keys) {
  if (mask == kNoValue || builder.ShapeOf(mask).empty() || builder.ShapeOf(mask).back() >= keys)
    return mask;
  Shape pads(2 * builder.ShapeOf(mask).size());
  pads.back() = keys - builder.ShapeOf(mask).back();
  return builder.Emit(
      "Pad", {mask},
      {{"pads", pads}, {"value", builder.TypeOf(mask) == DataType::kBool ? 0 : -INFINITY}});
}

// Gives the result the layout and the type of the node's first input. The steps run in FP32, but a
// float16 result is still rounded, as ONNX's test cases demand.
void SetLikeInput(GraphBuilder& builder, const Node& node, ValueId result) {
  if (builder.ShapeOf(node.Input(0)).size() != 4) result = JoinHeads(builder, result);
  if (builder.TypeOf(node.Input(0)) == DataType::kFloat16)
    result = CastTo(builder, result, DataType::kFloat16);
  builder.SetResult(result);
}

void Attention(GraphBuilder& builder, const Node& node) {
  const bool has_past = node.Input(4) != kNoValue;
  if (has_past != (node.Input(5) != kNoValue) || (has_past && node.Input(6) != kNoValue))
    Fail("it needs both of its caches or neither, and no lengths beside them");
  const ValueId new_keys = SplitHeads(builder, node.Input(1), node, "kv_num_heads");
  AttentionJob job{.query = SplitHeads(builder, node.Input(0), node, "q_num_heads"),
                   .key = AfterCache(builder, node.Input(4), new_keys),
                   .value = AfterCache(builder, node.Input(5),
                                       SplitHeads(builder, node.Input(2), node, "kv_num_heads")),
                   .softcap = node.Float("softcap", 0),
                   .keys_before = node.Int("left_window_size", -1),
                   .keys_after = node.Flag("is_causal") ? 0 : node.Int("right_window_size", -1),
                   .key_counts = node.Input(6)};
  const int64_t keys = builder.ShapeOf(job.key)[2];
  job.first_position = keys - builder.ShapeOf(new_keys)[2];
  job.mask = node.opset >= 24 ? PaddedMask(builder, node.Input(3), keys) : node.Input(3);
  if (node.Has("scale")) job.scale = node.Get<float>("scale");
  const auto [result, stages] = Attend(builder, job);
  SetLikeInput(builder, node, result);
  builder.SetResult(job.key, 1);
  builder.SetResult(job.value, 2);
  const int64_t stage = node.Int("qk_matmul_output_mode", 0);
  if (stage < 0 || stage >= std::ssize(stages)) Fail("its qk_matmul_output_mode is {}", stage);
  builder.SetResult(stages[stage], 3);
}

void SetRotated(GraphBuilder& builder, const Node& node, ValueId split, ValueId cosines,
                ValueId sines) {
  const int64_t asked = node.Int("rotary_embedding_dim", 0);
  const int64_t pairs = (asked != 0 ? asked : builder.ShapeOf(split)[3]) / 2;
  if (const Shape angles = builder.ShapeOf(cosines); angles.empty() || angles.back() != pairs)
    Fail("its cosines of shape {} are not for {} pairs of values", ToString(angles), pairs);
  SetLikeInput(builder, node, Rotated(builder, split, cosines, sines, node.Flag("interleaved")));
}

void RotaryEmbedding(GraphBuilder& builder, const Node& node) {
  const auto angles = [&](size_t input) {
    return node.Input(3) == kNoValue ? node.Input(input)
                                     : AtPositions(builder, node.Input(input), node.Input(3));
  };
  SetRotated(builder, node, SplitHeads(builder, node.Input(0), node, "num_heads"), angles(1),
             angles(2));
}

// Its positions may be one number, which is that of the first token.
void RuntimeRotaryEmbedding(GraphBuilder& builder, const Node& node) {
  if (node.Flag("is_packed_batching") || node.Float("scale", 1) != 1)
    Fail("packed batches and scales are not supported");
  Node sized = node;
  const Shape input = builder.ShapeOf(node.Input(0));
  const Shape table = builder.ShapeOf(node.Input(2));
  if (node.Int("num_heads", 0) == 0 && input.size() == 3 && table.size() == 2 && table[1] > 0)
    sized.attributes["num_heads"] = input[2] / (2 * table[1]);
  const ValueId split = SplitHeads(builder, node.Input(0), sized, "num_heads");
  ValueId positions = node.Input(1);
  if (builder.ShapeOf(positions).size() < 2)
    positions = builder.Emit("Add", {Counting(builder, {1, builder.ShapeOf(split)[2]}), positions});
  SetRotated(builder, node, split, AtPositions(builder, node.Input(2), positions),
             AtPositions(builder, node.Input(3), positions));
}

}  // namespace

LoweringTable AttentionLowerings() {
  return {{"Attention", Attention},
          {"RotaryEmbedding", RotaryEmbedding},
          {"com.microsoft.RotaryEmbedding", RuntimeRotaryEmbedding}};
}

}  // namespace mgs
