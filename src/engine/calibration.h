#pragma once

#include <array>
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
    std::vector<double> output_means;    // for each channel, before any fused activation
  };
  // Bias correction holds all its images' tensors at once, so it takes no more than these.
  static constexpr size_t kMaxBiasImages = 64;

  CalibrationSettings settings;
  Images bias_images;
  std::vector<LayerStatistics> layers;
};

Calibration Calibrate(const Network& network, Images images, const CalibrationSettings& settings,
                      int threads);

// The mean of each channel of a layer's output.
std::vector<double> ChannelMeans(const Layer& layer, const Tensor& output);
// The mean over images, added in their order.
std::vector<double> MeanOverImages(const std::vector<std::vector<double>>& per_image);
void ApplyClamp(Isa isa, Clamp clamp, Tensor& tensor);

}  // namespace mgs
