// FP32 functions of one or two arrays. The output may be one of the inputs.
#pragma once

#include <cstddef>
#include <span>

#include "kernels/isa.h"

namespace mgs {

// Below this, kExp gives zero.
inline constexpr float kLowestExponent = -87.3F;

enum class Unary {
  kClamp,       // to [alpha, beta]
  kAffine,      // alpha * x + beta
  kDequantize,  // (x - beta) * alpha
  kQuantize,    // round(x / alpha) + beta; magnitudes stop at 2^21
  kLeakyRelu,   // slope alpha
  kHardSigmoid,
  kHardSwish,
  kSigmoid,
  kSwish,  // x * sigmoid(alpha * x)
  kTanh,
  kErf,
  kExp,
  kGelu,
  kGeluTanh,
  kSqrt,
};

struct UnaryFunction {
  Unary kind;
  float alpha = 0;
  float beta = 0;
};

void ApplyUnary(Isa isa, UnaryFunction function, std::span<const float> input, float* output);

enum class Binary { kAdd, kSub, kMul, kDiv, kMax, kMin };

// An array, or one value that stands for all elements.
struct BinaryInput {
  const float* data;
  bool repeated = false;
};

void ApplyBinary(Isa isa, Binary function, BinaryInput left, BinaryInput right, size_t count,
                 float* output);

// Keeps the values whose condition equals `is_true`, and puts `stand_in` in place of the others.
void KeepWhere(Isa isa, std::span<const float> values, const float* conditions, bool is_true,
               float stand_in, float* output);

}  // namespace mgs
