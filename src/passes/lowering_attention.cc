// The attention and the rotary embeddings of ONNX, and of ONNX Runtime.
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

// `past` may be kNoValue.
ValueId AfterCache(GraphBuilder& builder, ValueId past, ValueId split) {
  return past == kNoValue ? split : builder.Emit("Concat", {past, split}, {{"axis", int64_t{2}}});
}

// Gives the result the layout and the type of the node's first input. The steps run in FP32, but a
// float16 result is still rounded, as ONNX's test cases demand.
void SetLikeInput(GraphBuilder& builder, const Node& node, ValueId result) {
  if (builder.ShapeOf(node.Input(0)).size() != 4) result = JoinHeads(builder, result);
  if (builder.TypeOf(node.Input(0)) == DataType::kFloat16)
    result = builder.Emit("Cast", {result}, {{"to", static_cast<int64_t>(DataType::kFloat16)}});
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

// The `index`-th of three stretches of the last axis.
ValueId Third(GraphBuilder& builder, ValueId value, const Shape& sizes, size_t index) {
  if (value == kNoValue) return kNoValue;
  if (sizes.size() != 3 || std::ranges::min(sizes) < 1 || std::ranges::max(sizes) > INT32_MAX)
    Fail("its sizes {} are not those of a query, a key and a value", ToString(sizes));
  const int64_t start = (index > 0 ? sizes[0] : 0) + (index > 1 ? sizes[1] : 0);
  return builder.Slice(value, -1, start, start + sizes[index]);
}

std::optional<float> RuntimeScale(const Node& node) {
  const float scale = node.Float("scale", 0);
  return scale != 0 ? std::optional(scale) : std::nullopt;
}

// It runs only on a whole sequence at once. Its inputs with the sequences' lengths can then be
// ignored: they only mark padding at the end, which no earlier token sees.
void GroupQueryAttention(GraphBuilder& builder, const Node& node) {
  enum Input : size_t { kPastKey = 3, kCosines = 7, kSines, kPositions, kBias };
  if (node.Flag("smooth_softmax") || !node.Flag("causal", true))
    Fail("a smooth softmax and attention that is not causal are not supported");
  if (node.Input(kPastKey) != kNoValue && Elements(builder.ShapeOf(node.Input(kPastKey))) != 0)
    Fail("a cache that already holds tokens is not supported");
  const Shape input = builder.ShapeOf(node.Input(0));
  const auto heads = node.Get<int64_t>("num_heads");
  const auto shared = node.Get<int64_t>("kv_num_heads");
  if (input.size() != 3 || std::min(heads, shared) < 1 || std::max(heads, shared) > input[2])
    Fail("its input of shape {} is not [batch, tokens, heads x size]", ToString(input));
  std::array parts = {node.Input(0), node.Input(1), node.Input(2)};
  const bool is_packed = parts[1] == kNoValue;
  const int64_t size = input[2] / (heads + 2 * shared);
  for (size_t i = 0; i < parts.size(); ++i) {
    if (is_packed)
      parts[i] = Third(builder, node.Input(0), {heads * size, shared * size, shared * size}, i);
    parts[i] = SplitHeads(builder, parts[i], node, i == 0 ? "num_heads" : "kv_num_heads");
  }
  if (node.Flag("do_rotary")) {
    const ValueId positions = node.Input(kPositions) != kNoValue ? node.Input(kPositions)
                                                                 : Counting(builder, {1, input[1]});
    const ValueId cosines = AtPositions(builder, node.Input(kCosines), positions);
    const ValueId sines = AtPositions(builder, node.Input(kSines), positions);
    for (ValueId& part : std::span(parts).first(2))
      part = Rotated(builder, part, cosines, sines, node.Flag("rotary_interleaved"));
  }
  // Its window counts the query's own token.
  const int64_t window = node.Int("local_window_size", -1);
  const AttentionJob job{parts[0],
                         parts[1],
                         parts[2],
                         RuntimeScale(node),
                         node.Float("softcap", 0),
                         node.Input(kBias),
                         window > 0 ? window - 1 : -1,
                         0};
  builder.SetResult(JoinHeads(builder, Attend(builder, job).result));
  builder.SetResult(parts[1], 1);
  builder.SetResult(parts[2], 2);
}

// For ONNX Runtime's Attention and MultiHeadAttention. Input 5 is a bias for the scores. All other
// inputs from `first_unsupported` on are masks and caches.
void AttendAsRuntime(GraphBuilder& builder, const Node& node, std::array<ValueId, 3> parts,
                     size_t first_unsupported) {
  constexpr size_t kScoreBias = 5;
  for (size_t input = first_unsupported; input < node.inputs.size(); ++input) {
    if (input != kScoreBias && node.inputs[input] != kNoValue)
      Fail("padding masks and caches are not supported");
  }
  if (node.Flag("do_rotary")) Fail("rotary embeddings within it are not supported");
  for (ValueId& part : parts) part = SplitHeads(builder, part, node, "num_heads");
  const AttentionJob job{parts[0], parts[1],
                         parts[2], RuntimeScale(node),
                         0,        node.Input(kScoreBias),
                         -1,       node.Flag("unidirectional") ? 0 : -1};
  if (job.keys_after == 0 && builder.ShapeOf(job.query)[2] != builder.ShapeOf(job.key)[2])
    Fail("a causal mask between sequences of different lengths is not supported");
  builder.SetResult(JoinHeads(builder, Attend(builder, job).result));
}

// `all` holds the query, the key and the value side by side.
void AttendToPacked(GraphBuilder& builder, const Node& node, ValueId all) {
  if (builder.ShapeOf(all).size() != 3) Fail("its input is not [batch, tokens, size]");
  const Shape sizes = node.Ints("qkv_hidden_sizes", Shape(3, builder.ShapeOf(all).back() / 3));
  AttendAsRuntime(
      builder, node,
      {Third(builder, all, sizes, 0), Third(builder, all, sizes, 1), Third(builder, all, sizes, 2)},
      3);
}

void PackedAttention(GraphBuilder& builder, const Node& node) {
  const ValueId product =
      builder.EmitUnder(kNewestOpset, "/qkv", "MatMul", {node.Input(0), node.Input(1)});
  AttendToPacked(builder, node, PlusOptional(builder, product, node.Input(2)));
}

// Only its first product is in integers. Its inputs 5 and 8 are a mask and a cache.
void QuantizedAttention(GraphBuilder& builder, const Node& node) {
  const Node product{.inputs = {node.Input(0), node.Input(1), node.Input(3), node.Input(4),
                                node.Input(6), node.Input(7), node.Input(2)}};
  const Node rest{.inputs = {kNoValue, kNoValue, kNoValue, node.Input(5), node.Input(8)},
                  .attributes = node.attributes};
  AttendToPacked(builder, rest, EmitScaledProduct(builder, product));
}

void MultiHeadAttention(GraphBuilder& builder, const Node& node) {
  std::array parts = {node.Input(0), node.Input(1), node.Input(2)};
  Shape sizes;
  for (const ValueId part : parts) {
    if (part == kNoValue || builder.ShapeOf(part).size() != 3)
      Fail("only a query, a key and a value of three axes each are supported");
    sizes.push_back(builder.ShapeOf(part).back());
  }
  for (size_t i = 0; i < parts.size(); ++i)
    parts[i] = PlusOptional(builder, parts[i], Third(builder, node.Input(3), sizes, i));
  AttendAsRuntime(builder, node, parts, 4);
}

}  // namespace

LoweringTable AttentionLowerings() {
  return {{"Attention", Attention},
          {"RotaryEmbedding", RotaryEmbedding},
          {"com.microsoft.Attention", PackedAttention},
          {"com.microsoft.GroupQueryAttention", GroupQueryAttention},
          {"com.microsoft.RotaryEmbedding", RuntimeRotaryEmbedding},
          {"com.microsoft.MultiHeadAttention", MultiHeadAttention},
          {"com.microsoft.QAttention", QuantizedAttention}};
}

}  // namespace mgs
