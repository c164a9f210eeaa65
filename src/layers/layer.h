// An emulated layer: a Conv or a MatMul, which is what every operator with dot products is
// rewritten to. Its optional third input is a constant bias for each output channel.
#pragma once

#include <array>
#include <vector>

#include "layers/shape.h"
#include "numerics/quantize.h"
#include "util/names.h"

namespace mgs {

// Attributes that the passes put on a layer's node.
inline constexpr const char* kFusedMin = "mgs.min";
inline constexpr const char* kFusedMax = "mgs.max";
// ONNX defines the operator on integers, so it is exact even without emulation.
inline constexpr const char* kIntegerOperands = "mgs.integer_operands";
// The output is the int32 sums themselves.
inline constexpr const char* kIntegerResult = "mgs.integer_result";

// What turns a layer's sums into its output, with an entry for each output channel.
struct OutputStage {
  std::vector<float> scale;
  std::vector<float> bias;
  Clamp clamp;
};

enum class LayerKind {
  kConv,
  kDepthwise,  // one input channel in each of several groups
  kPointwise,  // a kernel of one pixel
  kLinear,
  kAttention,  // a MatMul of two activations
  kHead,       // only in configs, for Network::head(), which also has one of the kinds above
};
std::span<const Named<LayerKind>> Names(LayerKind);

struct Layer {
  struct Operand {
    ValueId value;
    size_t input;  // among the node's inputs
    // Consecutive elements that belong to one output channel; 0 if channels do not divide it.
    size_t channel_run;
    size_t channel_axis;
  };

  Layer(const Graph& graph, const Node& source);

  // The operand that channels divide: the constant one if there is just one.
  size_t weight_side() const { return shape.channels_in_lanes ? kLaneOperand : kRowOperand; }
  size_t activation_side() const { return 1 - weight_side(); }

  const Node* node;
  LayerShape shape;
  std::array<Operand, 2> operands{};
  OutputStage fp32_stage;
  LayerKind kind;
};

bool IsLayer(const Node& node);

using OperandTensors = std::array<const Tensor*, 2>;

}  // namespace mgs
