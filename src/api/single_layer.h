// One Conv or MatMul outside any model, for front ends that hold the network themselves.
#pragma once

#include <span>
#include <vector>

#include "cost/totals.h"
#include "program/program.h"

namespace mgs {

struct SingleLayer {
  // What calibration found. It stays valid while the weights change a little.
  struct Calibrated {
    float min = 0;  // of the input. If this is 0, the input is taken to be unsigned.
    float max = 0;
    std::vector<double> input_means;
    std::vector<float> bias_errors;
    bool stores_operands = false;  // the choice of Operands::kAuto
  };
  struct Result {
    Shape shape;  // of one sample's output
    std::vector<float> outputs;
    Totals total;
  };

  // `samples` each have `input_shape`, and lie one after another.
  Calibrated Calibrate(std::span<const float> samples) const;
  Result Run(const Calibrated& calibrated, std::span<const float> samples) const;
  // The result then has no outputs of its own.
  Result Run(const Calibrated& calibrated, const DeviceAddresses& tensors) const;
  Shape OutputShape() const;

  Node node;  // its operator and attributes
  std::shared_ptr<const Tensor> weights;
  std::vector<float> bias;  // one for each output channel
  Shape input_shape;
  Numerics numerics;
  bool bias_correction = true;
  Execution execution;
  // If the front end has rounded the weights to integers itself, the scale of each output channel.
  // The engine's own would take each channel's largest weight to the top code.
  std::vector<float> weight_scales;
};

// A MatMul of two activations, as in attention.
struct SingleProduct {
  struct Operand {
    Shape shape;
    std::shared_ptr<const Tensor> values;  // null if they lie on a device
    // What calibration found. If `min` is 0, the operand is taken to be unsigned.
    float min = 0;
    float max = 0;
  };

  SingleLayer::Result Run() const;

  std::array<Operand, 2> operands;
  Numerics numerics;
  Execution execution;
  std::optional<DeviceAddresses> in_place;
};

}  // namespace mgs
