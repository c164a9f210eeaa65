// Attributes that the passes put on a Softmax.
#pragma once

namespace mgs {

// A row of nothing but minus infinity gives zeros, as ONNX's Attention wants, and not NaN.
inline constexpr const char* kZeroIfAllMasked = "mgs.zero_if_all_masked";
// Any row that would be NaN gives zeros.
inline constexpr const char* kZeroIfNan = "mgs.zero_if_nan";
// The names of steps, such as attention's scaling and masking, that are done to each row first.
// That saves a pass over memory for each. They take the node's further inputs in turn: "Add", "Mul"
// and "Div" one each, "Keep" and "Replace" a condition and a scalar. The scalar replaces a score
// where the condition is false for "Keep", and where it is true for "Replace".
inline constexpr const char* kScoreSteps = "mgs.score_steps";

}  // namespace mgs
