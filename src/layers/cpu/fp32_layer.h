#pragma once

#include "layers/cpu/slabs.h"

namespace mgs {

// A layer as ONNX defines it. `output` already has its shape.
void RunInFp32(const LayerLayout& layout, const OperandTensors& operands, const OutputStage& stage,
               LayerContext& context, Tensor& output);

}  // namespace mgs
