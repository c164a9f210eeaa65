// What the operators share with the passes and the back ends.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "graph/graph.h"
#include "graph/tensor.h"
#include "kernels/fp32/convert.h"
#include "kernels/fp32/elementwise.h"

namespace mgs {

// On floats. Both inputs broadcast to the shape that `output` has; it may be one of them.
void BroadcastBinary(Isa isa, Binary function, const Tensor& left, const Tensor& right,
                     Tensor& output, int threads = 1);

// Nothing unless the node is one of the functions that have a vector kernel, apart from a clamp.
std::optional<UnaryFunction> UnaryOf(const Node& node);

// The bounds of a Relu or a Clip. Nothing for other nodes, or if a bound is not constant.
std::optional<Clamp> ConstantClamp(const Graph& graph, const Node& node);

inline constexpr float kDefaultEpsilon = 1e-5F;  // of the normalizations

// A BatchNormalization at inference: y = x * factor + offset.
struct ChannelAffine {
  float factor;
  float offset;
};

// `parameters` are the node's scale, bias, mean and variance.
std::vector<ChannelAffine> BatchNormAffine(const Node& node,
                                           const std::array<const Tensor*, 4>& parameters,
                                           size_t channels);

// Attributes that the passes put on a Softmax.
//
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
