// A layer's own error on one input, in two parts.
//
// The *signal* is what the layer's dot products are in FP32, on the inputs that it really gets.
// Rounding the operands, and under some policies the products, adds one *noise*, which an exact sum
// would have too. The accumulator adds another, which is measured against that exact sum.
#pragma once

#include <span>
#include <vector>

#include "engine/layer_arithmetic.h"
#include "engine/layer_setup.h"
#include "mgs/results.h"

namespace mgs {

// Sums of squares over outputs.
struct Noise {
  Noise& operator+=(const Noise& other);
  SignalToNoise InDecibels() const;

  double signal = 0;
  double operands = 0;
  double accumulator = 0;
};

// Of the mean layer: each has the same say, whatever its size and scale. Layers without a signal
// have none.
Noise MeanOverLayers(std::span<const Noise> layers);

// The exact sum of the products that `numerics` add, for each output. It is before scales and
// biases.
std::vector<double> ExactSums(const LayerArithmetic& layer, const Numerics& numerics,
                              const LayerCodes& codes, LayerContext& context);

// It lives within a watcher's call.
class NoiseMeter {
 public:
  NoiseMeter(const LayerArithmetic& layer, const LayerSetup& setup, const LayerCodes& codes,
             LayerContext& context);

  // `numerics` differ from the setup's in their accumulator at most.
  Noise Under(Numerics numerics) const;

 private:
  const LayerArithmetic& layer_;
  const LayerCodes& codes_;
  LayerContext& context_;
  std::vector<double> exact_;  // with any token scales
  Noise of_exact_;
};

}  // namespace mgs
