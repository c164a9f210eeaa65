// Attributes that the passes put on a Softmax.
#pragma once

namespace mgs {

// A row of nothing but minus infinity gives zeros, as ONNX's Attention wants, and not NaN.
inline constexpr const char* kZeroIfAllMasked = "mgs.zero_if_all_masked";
// Any row that would be NaN gives zeros.
inline constexpr const char* kZeroIfNan = "mgs.zero_if_nan";
// What is done to each row first, which saves a pass over memory for each step. The steps take the
// node's further inputs in turn. "Add", "Mul" and "Div" take one. "Keep" and "Replace" take a
// condition and a scalar, which stands in where the condition is false, or true.
inline constexpr const char* kScoreSteps = "mgs.score_steps";

}  // namespace mgs
