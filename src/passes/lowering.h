// A *lowering* rewrites an operator to others as the model loads. Every dot product thereby ends up
// in a Conv or a MatMul, and every quantized operator becomes a float one between quantizers.
#pragma once

#include <map>
#include <string_view>

#include "passes/graph_builder.h"

namespace mgs {

using Lowering = void (*)(GraphBuilder&, const Node&);
using LoweringTable = std::map<std::string_view, Lowering>;

const LoweringTable& Lowerings();
LoweringTable AttentionLowerings();
LoweringTable BlockWeightLowerings();
LoweringTable FinnLowerings();
LoweringTable FusedLowerings();
LoweringTable QuantizedLowerings();
LoweringTable RuntimeAttentionLowerings();
LoweringTable TensorRtLowerings();
void LowerConvTranspose(GraphBuilder& builder, const Node& node);
void LowerEinsum(GraphBuilder& builder, const Node& node);

ValueId Scaled(GraphBuilder& builder, ValueId value, float factor);
ValueId CastTo(GraphBuilder& builder, ValueId value, DataType type);
// `addend` may be kNoValue.
ValueId PlusOptional(GraphBuilder& builder, ValueId value, ValueId addend);
// From [batch, ..., channels] to [batch, channels, ...], and back.
ValueId ToChannelsFirst(GraphBuilder& builder, ValueId maps);
ValueId ToChannelsLast(GraphBuilder& builder, ValueId maps);
// Exchanges the last two axes, if it has two.
ValueId TransposedMatrices(GraphBuilder& builder, ValueId value);

// Before opset 7 a second input lined up with a given axis, not with the last. This reshapes it.
void AlignOldBroadcast(GraphBuilder& builder, Node& node);

// alpha * op(a) * op(b) + beta * c, under the attributes of a Gemm. `c` may be kNoValue, and
// `product_attributes` go on the MatMul.
ValueId EmitGemm(GraphBuilder& builder, const Node& node, ValueId a, ValueId b, ValueId c,
                 const Attributes& product_attributes = {});
// An integer product, scaled to floats. `node` has the inputs of a MatMulIntegerToFloat.
ValueId EmitScaledProduct(GraphBuilder& builder, const Node& node);

}  // namespace mgs
