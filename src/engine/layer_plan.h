// What each layer runs with, once the request has met the model.
#pragma once

#include <string>
#include <vector>

#include "engine/network.h"

namespace mgs {

struct LayerPlan {
  Numerics numerics;  // resolved, with the model's own operand widths where it has them
  // The model's own quantization of each operand, where it applies.
  std::array<const Grid*, 2> grids{};
  bool needs_calibration = false;
  bool corrects_bias = false;
  // Set if emulation was asked for and is impossible.
  std::string fp32_reason;
  // False for FP32, and for integer operators that only run exactly because ONNX defines them so.
  bool emulated = false;
};

LayerPlan PlanLayer(const Network& network, const Layer& layer, const Numerics& requested);
std::vector<LayerPlan> PlanLayers(const Network& network, const Numerics& requested);
bool NeedsCalibration(const std::vector<LayerPlan>& plans);
// Layers may differ from the request, through a config or a model's own quantization.
Numerics CommonestNumerics(const std::vector<LayerPlan>& plans);
// Whether the two differ in their accumulators only, and so have the same scales and biases.
bool SameQuantization(const std::vector<LayerPlan>& a, const std::vector<LayerPlan>& b);

// Over some layers.
struct Totals {
  std::optional<double> AvgBits() const {
    if (!bits || counts.macs == 0) return {};
    return *bits / static_cast<double>(counts.macs);
  }

  Counts counts;
  std::optional<double> bits = 0;  // as TotalBits() gives them
};

// Over the emulated layers; over all of them if none is.
Totals TotalOver(const std::vector<LayerPlan>& plans, std::span<const Counts> layer_counts);

// One line for each layer that could not be emulated.
std::vector<std::string> Fp32Warnings(const Network& network, const std::vector<LayerPlan>& plans);

}  // namespace mgs
