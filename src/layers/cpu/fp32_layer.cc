#include "layers/cpu/slabs.h"

#include "kernels/fp32/plain_dot.h"

namespace mgs {

void RunInFp32(const LayerLayout& layout, const OperandTensors& operands, const OutputStage& stage,
               LayerContext& context, Tensor& output) {
  float* results = output.floats().data();
  const float* lanes = layout.ArrangeLanes(operands[kLaneOperand]->floats().data(), {},
                                           context.planes, context.threads());
  ForEachSlab<float>(
      layout, operands[kRowOperand]->floats().data(), lanes, context,
      [&](const FloatSlab& slab, const SlabPlace& place, Buffer& panel) {
        FloatDot(context.isa, slab, panel);
        place.Finish(context.isa, slab, {&stage, results});
        return Counts{};
      },
      Stacks::kWelcome);
}

}  // namespace mgs
