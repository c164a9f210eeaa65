#pragma once

#include <array>
#include <functional>
#include <vector>

#include "engine/magnitudes.h"
#include "engine/network.h"

namespace mgs {

using Images = std::vector<std::vector<float>>;

// What the FP32 network does on the calibration images. It does not depend on the numerics, so
// any number of emulations can share it.
struct Calibration {
  struct LayerStatistics {
    std::array<Magnitudes, 2> operands;  // of those that are not constant

    std::vector<double> input_means;  // for each input channel of a Conv
  };

  CalibrationSettings settings;
  Images images;
  std::vector<LayerStatistics> layers;
};

Calibration Calibrate(const Network& network, Images images, const CalibrationSettings& settings,
                      int threads);

struct LayerObservation {
  size_t image;
  int worker;  // below `threads`
  size_t layer;
  const OperandTensors& operands;
  const Tensor& output;  // before any fused activation
  // The observer may use these two.
  LayerContext& context;
  Tensor& spare;
};

// Runs the FP32 network on `images`, several at a time, and shows each layer to `observe`.
void ObserveFp32(const Network& network, const Images& images, int threads,
                 const std::function<void(const LayerObservation&)>& observe);

// The mean of each channel, where `run` consecutive elements belong to one.
std::vector<double> ChannelMeans(const Tensor& tensor, size_t channels, size_t run);

// The mean over images, added in their order.
std::vector<double> MeanOverImages(const std::vector<std::vector<double>>& per_image);

}  // namespace mgs
