// The attention operators of ONNX Runtime.
#include <algorithm>

#include "passes/attention.h"
#include "passes/lowering.h"
#include "util/fail.h"

namespace mgs {
namespace {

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

// Whether each sequence's last token is known to be among the `tokens` new ones.
bool StartsEachSequence(const Tensor* last_positions, int64_t tokens) {
  return last_positions != nullptr && last_positions->size() != 0 &&
         std::ranges::max(last_positions->ToInts()) < tokens;
}

// It runs only on a whole sequence at once, so its cache is empty or a buffer that is yet to be
// filled. The sequences' lengths then only mark padding at the end, which no earlier token sees.
void GroupQueryAttention(GraphBuilder& builder, const Node& node) {
  enum Input : size_t {
    kPastKey = 3,
    kLastPositions = 5,
    kCosines = 7,
    kSines,
    kPositions,
    kBias,
    kSinks,
    kQueryNorm = 14,
    kNewTokens = 16
  };
  if (node.Text("k_quant_type", "NONE") != "NONE" || node.Text("v_quant_type", "NONE") != "NONE")
    Fail("a quantized cache is not supported; export the model with a float cache");
  const Shape input = builder.ShapeOf(node.Input(0));
  const auto heads = node.Get<int64_t>("num_heads");
  const auto shared = node.Get<int64_t>("kv_num_heads");
  if (input.size() != 3 || std::min(heads, shared) < 1 || std::max(heads, shared) > input[2])
    Fail("its input of shape {} is not [batch, tokens, heads x size]", ToString(input));
  const bool has_buffer =
      node.Input(kPastKey) != kNoValue && Elements(builder.ShapeOf(node.Input(kPastKey))) != 0;
  if (has_buffer &&
      (node.Input(kNewTokens) != kNoValue ||
       !StartsEachSequence(builder.graph().Constant(node.Input(kLastPositions)), input[1]))) {
    Fail("a cache that already holds tokens is not supported");
  }
  std::array parts = {node.Input(0), node.Input(1), node.Input(2)};
  const bool is_packed = parts[1] == kNoValue;
  const int64_t size = input[2] / (heads + 2 * shared);
  for (size_t i = 0; i < parts.size(); ++i) {
    if (is_packed)
      parts[i] = Third(builder, node.Input(0), {heads * size, shared * size, shared * size}, i);
    parts[i] = SplitHeads(builder, parts[i], node, i == 0 ? "num_heads" : "kv_num_heads");
    if (i == 2 || node.Input(kQueryNorm + i) == kNoValue) continue;
    const float epsilon = node.Float(i == 0 ? "q_norm_epsilon" : "k_norm_epsilon",
                                     node.Float("qk_norm_epsilon", 1e-6F));
    parts[i] = builder.Emit("RMSNormalization", {parts[i], node.Input(kQueryNorm + i)},
                            {{"epsilon", epsilon}});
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
  const bool is_causal = node.Flag("causal", true);
  if (!is_causal && window > 0) Fail("it has a window, but is not causal");
  AttentionJob job{.query = parts[0],
                   .key = parts[1],
                   .value = parts[2],
                   .scale = RuntimeScale(node),
                   .softcap = node.Float("softcap", 0),
                   .mask = node.Input(kBias),
                   .keys_before = window > 0 ? window - 1 : -1,
                   .keys_after = is_causal ? 0 : -1,
                   .sinks = node.Input(kSinks)};
  if (!is_causal) {
    job.key_counts = builder.Emit(
        "Add", {CastTo(builder, node.Input(kLastPositions), DataType::kInt64), builder.Integer(1)});
  }
  // The default of this attribute is -1.
  if (job.sinks == kNoValue && node.Int("smooth_softmax", 0) == 1) job.sinks = builder.Scalar(0);
  builder.SetResult(JoinHeads(builder, Attend(builder, job).result));
  if (has_buffer) return;
  builder.SetResult(parts[1], 1);
  builder.SetResult(parts[2], 2);
}

// What a mask of padding adds to the scores. It has a flag for each key, or for each query and key.
// With one axis, it has where the keys of each sequence end, and then perhaps where they start.
ValueId PaddingBias(GraphBuilder& builder, const Node& node, ValueId mask, int64_t batch,
                    int64_t keys) {
  const Shape shape = builder.ShapeOf(mask);
  mask = CastTo(builder, mask, DataType::kInt64);
  ValueId kept = kNoValue;
  if (shape == Shape{batch} || shape == Shape{2 * batch}) {
    const auto compared = [&](const char* comparison, int64_t first) {
      const ValueId bounds = builder.Slice(mask, 0, first, first + batch);
      return builder.Emit(comparison,
                          {Counting(builder, {keys}), builder.Reshape(bounds, {batch, 1, 1, 1})});
    };
    kept = compared("Less", 0);
    if (shape[0] != batch) kept = builder.Emit("And", {kept, compared("GreaterOrEqual", batch)});
  } else if ((shape.size() == 2 || shape.size() == 3) && shape.back() == keys) {
    kept = builder.Emit("Greater",
                        {builder.Reshape(mask, {shape[0], 1, -1, keys}), builder.Integer(0)});
  } else {
    Fail("a padding mask of shape {} for {} keys is not supported", ToString(shape), keys);
  }
  return builder.Emit(
      "Where", {kept, builder.Scalar(0), builder.Scalar(node.Float("mask_filter_value", -10000))});
}

// What the other operators have beside a query, a key and a value. Each may be kNoValue.
struct AttentionExtras {
  ValueId padding;
  ValueId bias;                 // of the scores
  std::array<ValueId, 2> past;  // keys and values
};

// Sets the first output. Returns the keys and the values, with those of the cache.
std::array<ValueId, 2> AttendAsRuntime(GraphBuilder& builder, const Node& node,
                                       std::array<ValueId, 3> parts,
                                       const AttentionExtras& extras) {
  if (node.Flag("do_rotary")) Fail("rotary embeddings within it are not supported");
  for (ValueId& part : parts) part = SplitHeads(builder, part, node, "num_heads");
  const Shape query = builder.ShapeOf(parts[0]);
  AttentionJob job{.query = parts[0],
                   .key = AfterCache(builder, extras.past[0], parts[1]),
                   .value = AfterCache(builder, extras.past[1], parts[2]),
                   .scale = RuntimeScale(node),
                   .mask = extras.bias,
                   .keys_after = node.Flag("unidirectional") ? 0 : -1};
  if (job.keys_after == 0 && query[2] != builder.ShapeOf(parts[1])[2])
    Fail("a causal mask between sequences of different lengths is not supported");
  const int64_t keys = builder.ShapeOf(job.key)[2];
  job.first_position = keys - query[2];
  if (extras.padding != kNoValue)
    job.mask =
        PlusOptional(builder, PaddingBias(builder, node, extras.padding, query[0], keys), job.mask);
  builder.SetResult(JoinHeads(builder, Attend(builder, job).result));
  return {job.key, job.value};
}

// Such a cache has a fixed size, and only a part of it is filled.
void RefuseSharedBuffer(const GraphBuilder& builder, ValueId past, bool is_shared) {
  if (is_shared && past != kNoValue && Elements(builder.ShapeOf(past)) != 0)
    Fail("a cache in a buffer of fixed size is not supported; export the model without one");
}

// `all` holds the query, the key and the value side by side. The cache has its keys and its values
// along a first axis.
void AttendToPacked(GraphBuilder& builder, const Node& node, ValueId all, ValueId padding,
                    ValueId bias, ValueId past) {
  if (builder.ShapeOf(all).size() != 3) Fail("its input is not [batch, tokens, size]");
  const Shape sizes = node.Ints("qkv_hidden_sizes", Shape(3, builder.ShapeOf(all).back() / 3));
  RefuseSharedBuffer(builder, past, node.Flag("past_present_share_buffer"));
  const auto half = [&](int64_t index) {
    return past == kNoValue ? past : builder.Emit("Gather", {past, builder.Integer(index)});
  };
  std::array present = AttendAsRuntime(
      builder, node,
      {Third(builder, all, sizes, 0), Third(builder, all, sizes, 1), Third(builder, all, sizes, 2)},
      {padding, bias, {half(0), half(1)}});
  if (!node.Wants(1)) return;
  for (ValueId& part : present) part = builder.Emit("Unsqueeze", {part}, {{"axes", Shape{0}}});
  builder.SetResult(builder.Emit("Concat", {present[0], present[1]}, {{"axis", int64_t{0}}}), 1);
}

void PackedAttention(GraphBuilder& builder, const Node& node) {
  enum Input : size_t { kBias = 2, kPadding, kPast, kScoreBias };
  const ValueId product =
      builder.EmitUnder(kNewestOpset, "/qkv", "MatMul", {node.Input(0), node.Input(1)});
  AttendToPacked(builder, node, PlusOptional(builder, product, node.Input(kBias)),
                 node.Input(kPadding), node.Input(kScoreBias), node.Input(kPast));
}

// Only its first product is in integers.
void QuantizedAttention(GraphBuilder& builder, const Node& node) {
  enum Input : size_t { kPadding = 5, kPast = 8 };
  const Node product{.inputs = {node.Input(0), node.Input(1), node.Input(3), node.Input(4),
                                node.Input(6), node.Input(7), node.Input(2)}};
  AttendToPacked(builder, node, EmitScaledProduct(builder, product), node.Input(kPadding), kNoValue,
                 node.Input(kPast));
}

void MultiHeadAttention(GraphBuilder& builder, const Node& node) {
  enum Input : size_t { kBias = 3, kPadding, kScoreBias, kPastKey, kPastValue, kPastLength };
  RefuseSharedBuffer(builder, node.Input(kPastKey), node.Input(kPastLength) != kNoValue);
  std::array parts = {node.Input(0), node.Input(1), node.Input(2)};
  Shape sizes;
  for (const ValueId part : parts) {
    if (part == kNoValue || builder.ShapeOf(part).size() != 3)
      Fail("only a query, a key and a value of three axes each are supported");
    sizes.push_back(builder.ShapeOf(part).back());
  }
  for (size_t i = 0; i < parts.size(); ++i)
    parts[i] = PlusOptional(builder, parts[i], Third(builder, node.Input(kBias), sizes, i));
  const auto [keys, values] = AttendAsRuntime(builder, node, parts,
                                              {node.Input(kPadding),
                                               node.Input(kScoreBias),
                                               {node.Input(kPastKey), node.Input(kPastValue)}});
  builder.SetResult(keys, 1);
  builder.SetResult(values, 2);
}

}  // namespace

LoweringTable RuntimeAttentionLowerings() {
  return {{"com.microsoft.Attention", PackedAttention},
          {"com.microsoft.GroupQueryAttention", GroupQueryAttention},
          {"com.microsoft.MultiHeadAttention", MultiHeadAttention},
          {"com.microsoft.QAttention", QuantizedAttention}};
}

}  // namespace mgs
