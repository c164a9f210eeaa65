#include "passes/attention.h"

#include <cmath>
#include <numeric>

#include "ops/shared.h"
#include "passes/lowering.h"
#include "util/fail.h"

namespace mgs {
namespace {

// A single head is broadcast by the product itself.
ValueId WithHeads(GraphBuilder& builder, ValueId split, int64_t heads) {
  const Shape shape = builder.ShapeOf(split);
  if (shape[1] == heads || shape[1] == 1) return split;
  if (shape[1] == 0 || heads % shape[1] != 0)
    Fail("its {} query heads cannot share {} heads of keys and values", heads, shape[1]);
  const ValueId apart = builder.Reshape(split, {shape[0], shape[1], 1, shape[2], shape[3]});
  const ValueId repeated =
      builder.Emit("Expand", {apart}, {{"shape", Shape{1, 1, heads / shape[1], 1, 1}}});
  return builder.Reshape(repeated, {shape[0], heads, shape[2], shape[3]});
}

// Of bool, or kNoValue if each query sees every key.
ValueId VisibleKeys(GraphBuilder& builder, const AttentionJob& job) {
  const int64_t queries = builder.ShapeOf(job.query)[2];
  const int64_t key_count = builder.ShapeOf(job.key)[2];
  const ValueId keys = Counting(builder, {key_count});
  ValueId visible = kNoValue;
  const auto require = [&](const char* comparison, ValueId bound) {
    const ValueId holds = builder.Emit(comparison, {keys, bound});
    visible = visible == kNoValue ? holds : builder.Emit("And", {visible, holds});
  };
  const auto plus = [&](ValueId value, int64_t step) {
    return builder.Emit("Add", {value, builder.Integer(step)});
  };
  ValueId positions = plus(Counting(builder, {queries, 1}), job.first_position);
  if (job.key_counts != kNoValue) {
    const ValueId counts = builder.Reshape(job.key_counts, {-1, 1, 1, 1});
    require("Less", counts);
    positions = builder.Emit("Add", {positions, plus(counts, -queries)});
  }
  const int64_t farthest = queries + key_count;
  if (job.keys_after >= 0)
    require("LessOrEqual", plus(positions, std::min(job.keys_after, farthest)));
  if (job.keys_before >= 0)
    require("GreaterOrEqual", plus(positions, -std::min(job.keys_before, farthest)));
  return visible;
}

ValueId Masked(GraphBuilder& builder, ValueId scores, ValueId mask) {
  if (mask == kNoValue || builder.TypeOf(mask) != DataType::kBool)
    return PlusOptional(builder, scores, mask);
  return builder.Emit("Where", {mask, scores, builder.Scalar(-INFINITY)});
}

ValueId SharesOfKeys(GraphBuilder& builder, ValueId scores, ValueId sinks) {
  const auto softmax = [&](ValueId rows) {
    return builder.Emit("Softmax", {rows}, {{"axis", int64_t{3}}, {kZeroIfAllMasked, int64_t{1}}});
  };
  if (sinks == kNoValue) return softmax(scores);
  const Shape shape = builder.ShapeOf(scores);
  const ValueId column = builder.Emit("Expand", {builder.Reshape(sinks, {-1, 1, 1})},
                                      {{"shape", Shape{shape[0], shape[1], shape[2], 1}}});
  const ValueId all = builder.Emit("Concat", {scores, column}, {{"axis", int64_t{3}}});
  return builder.Slice(softmax(all), 3, 0, shape[3]);
}

}  // namespace

ValueId SplitHeads(GraphBuilder& builder, ValueId value, const Node& node, const char* heads) {
  if (builder.ShapeOf(value).size() == 4) return value;
  return builder.Transpose(builder.Reshape(value, {0, 0, node.Get<int64_t>(heads), -1}),
                           {0, 2, 1, 3});
}

ValueId JoinHeads(GraphBuilder& builder, ValueId value) {
  return builder.Reshape(builder.Transpose(value, {0, 2, 1, 3}), {0, 0, -1});
}

ValueId AfterCache(GraphBuilder& builder, ValueId past, ValueId split) {
  if (past == kNoValue || Elements(builder.ShapeOf(past)) == 0) return split;
  return builder.Emit("Concat", {past, split}, {{"axis", int64_t{2}}});
}

Attended Attend(GraphBuilder& builder, const AttentionJob& job) {
  const Shape query = builder.ShapeOf(job.query);
  const ValueId keys = TransposedMatrices(builder, WithHeads(builder, job.key, query[1]));
  const ValueId scaled =
      Scaled(builder, builder.Emit("MatMul", {job.query, keys}),
             job.scale.value_or(1 / std::sqrt(static_cast<float>(query.back()))));
  ValueId capped = scaled;
  if (job.softcap > 0) {
    const ValueId shares = builder.Emit("Div", {scaled, builder.Scalar(job.softcap)});
    capped = Scaled(builder, builder.Emit("Tanh", {shares}), job.softcap);
  }
  const ValueId masked =
      Masked(builder, Masked(builder, capped, job.mask), VisibleKeys(builder, job));
  const ValueId weights = SharesOfKeys(builder, masked, job.sinks);
  // Both products are layers, and layers are chosen by name.
  return {builder.EmitUnder(kNewestOpset, "/values", "MatMul",
                            {weights, WithHeads(builder, job.value, query[1])}),
          {scaled, capped, masked, weights}};
}

ValueId Rotated(GraphBuilder& builder, ValueId split, ValueId cosines, ValueId sines,
                bool interleaved) {
  const Shape shape = builder.ShapeOf(split);
  const Shape angles = builder.ShapeOf(cosines);
  if (angles.size() != 3 || builder.ShapeOf(sines) != angles || angles[1] != shape[2] ||
      angles[2] < 1 || 2 * angles[2] > shape[3]) {
    Fail("its cosines and sines of shapes {} and {} do not fit heads of shape {}", ToString(angles),
         ToString(builder.ShapeOf(sines)), ToString(shape));
  }
  const int64_t pairs = angles[2];
  const bool is_partial = 2 * pairs < shape[3];
  // The two values of a pair lie along an axis of their own.
  const int64_t axis = interleaved ? 4 : 3;
  const auto paired = [&](ValueId value, int64_t batch, int64_t heads, int64_t members) {
    Shape sizes = {batch, heads, shape[2], pairs};
    sizes.insert(sizes.begin() + axis, members);
    return builder.Reshape(value, sizes);
  };
  const ValueId both =
      paired(is_partial ? builder.Slice(split, 3, 0, 2 * pairs) : split, shape[0], shape[1], 2);
  const std::array members = {builder.Slice(both, axis, 0, 1), builder.Slice(both, axis, 1, 2)};
  cosines = paired(cosines, angles[0], 1, 1);
  sines = paired(sines, angles[0], 1, 1);
  const auto mix = [&](const char* op, ValueId of_first, ValueId of_second) {
    return builder.Emit(op, {builder.Emit("Mul", {members[0], of_first}),
                             builder.Emit("Mul", {members[1], of_second})});
  };
  const ValueId turned = builder.Reshape(
      builder.Emit("Concat", {mix("Sub", cosines, sines), mix("Add", sines, cosines)},
                   {{"axis", axis}}),
      {shape[0], shape[1], shape[2], 2 * pairs});
  if (!is_partial) return turned;
  return builder.Emit("Concat", {turned, builder.Slice(split, 3, 2 * pairs, shape[3])},
                      {{"axis", int64_t{3}}});
}

ValueId AtPositions(GraphBuilder& builder, ValueId table, ValueId positions) {
  return builder.Emit("Gather", {table, positions});
}

ValueId Counting(GraphBuilder& builder, const Shape& shape) {
  Tensor numbers(DataType::kInt64, shape);
  const std::span<int64_t> elements = numbers.elements<int64_t>();
  std::iota(elements.begin(), elements.end(), 0);
  return builder.Constant(std::move(numbers));
}

}  // namespace mgs
