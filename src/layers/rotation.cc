#include "layers/rotation.h"

#include <bit>
#include <cmath>

namespace mgs {

size_t RotationSize(const LayerShape& shape) {
  return size_t{1} << std::countr_zero(shape.length / shape.kernel_taps());
}

size_t RotationStride(const LayerShape& shape, size_t side) {
  if (side == kRowOperand) return shape.kernel_taps();
  if (!shape.window) return shape.outputs_per_row;
  const auto& [depth, height, width] = shape.window->axes;
  return depth.input * height.input * width.input;
}

float RotationFactor(const LayerShape& shape) {
  return 1 / std::sqrt(static_cast<float>(RotationSize(shape)));
}

void Rotate(const LayerShape& shape, size_t side, const Tensor& operand, Tensor& rotated) {
  rotated.CopyFrom(operand, operand.shape());
  const size_t stride = RotationStride(shape, side);
  const size_t block = RotationSize(shape) * stride;
  const float factor = RotationFactor(shape);
  for (size_t first = 0; first < rotated.size(); first += block) {
    float* const values = rotated.floats().data() + first;
    for (size_t half = stride; half < block; half *= 2) {
      for (float* low = values; low < values + block; low += 2 * half) {
        float* const high = low + half;
        for (size_t i = 0; i < half; ++i) {
          const float difference = low[i] - high[i];
          low[i] += high[i];
          high[i] = difference;
        }
      }
    }
    for (size_t i = 0; i < block; ++i) values[i] *= factor;
  }
}

}  // namespace mgs
