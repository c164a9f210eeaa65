// The parts from which the attention operators of ONNX and of ONNX Runtime are built.
//
// A tensor with its heads *split* is [batch, heads, tokens, size], and with them *joined*
// [batch, tokens, heads x size]. A *score* is the product of one query with one key.
#pragma once

#include <optional>

#include "passes/graph_builder.h"

namespace mgs {

// Leaves one that has four axes as it is. `heads` names the attribute that has their number.
ValueId SplitHeads(GraphBuilder& builder, ValueId value, const Node& node, const char* heads);
ValueId JoinHeads(GraphBuilder& builder, ValueId value);

// Keys or values with their heads split, after those of a cache. `past` may be kNoValue.
ValueId AfterCache(GraphBuilder& builder, ValueId past, ValueId split);

struct AttentionJob {
  // With their heads split. Several heads of the query may share one of the key and the value.
  ValueId query;
  ValueId key;
  ValueId value;
  std::optional<float> scale;
  float softcap = 0;
  ValueId mask = kNoValue;  // added to the scores, unless it is of bool
  // How far before and after its own position a query sees; negative for no limit.
  int64_t keys_before = -1;
  int64_t keys_after = -1;
  int64_t first_position = 0;  // of the queries, among the keys
  // For each of the batch, how many keys are not padding. The queries then end where those do.
  ValueId key_counts = kNoValue;
  // A *sink* is a further score that takes its share of the softmax, and has no value. There is one
  // for each head, or one for all.
  ValueId sinks = kNoValue;
};

struct Attended {
  ValueId result;                 // with its heads split
  std::array<ValueId, 4> stages;  // the scores when scaled, capped and masked, and then the weights
};

Attended Attend(GraphBuilder& builder, const AttentionJob& job);

// Turns pairs of a head's first values by the angles of their token. `cosines` and `sines` are
// [batch or 1, tokens, pairs]. A pair is two neighbours if `interleaved`, else one of each half.
ValueId Rotated(GraphBuilder& builder, ValueId split, ValueId cosines, ValueId sines,
                bool interleaved);
// The rows of a table at these positions, for Rotated().
ValueId AtPositions(GraphBuilder& builder, ValueId table, ValueId positions);
// 0, 1, 2 and so on, in this shape.
ValueId Counting(GraphBuilder& builder, const Shape& shape);

}  // namespace mgs
