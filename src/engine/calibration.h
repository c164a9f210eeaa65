// Calibration runs the FP32 network on a few samples, and notes what each layer's operands are
// like. Activation scales follow from that for any numerics, so it is done once and shared.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "engine/feed.h"
#include "engine/magnitudes.h"

namespace mgs {

// What quantization does to a layer's outputs when its sums are exact.
struct QuantizationError {
  std::vector<float> means;  // of each output channel; bias correction takes them off
  // Sums of squares over the outputs that a fused activation lets through. The error is what
  // remains after any bias correction, and the signal is the FP32 outputs around their channels'
  // means.
  double noise = 0;
  double signal = 0;
};

// Measuring those takes a pass over the calibration samples, so they are remembered for each
// quantization. Threads may share this.
class KnownErrors {
 public:
  struct Entry {
    Numerics numerics;
    QuantizationError error;
  };

  // `numerics` come from WithExactSum().
  std::optional<QuantizationError> Find(size_t layer, const Numerics& numerics) const;
  void Add(size_t layer, const Numerics& numerics, QuantizationError error);

  std::vector<Entry> OfLayer(size_t layer) const;

 private:
  mutable std::mutex mutex_;
  std::multimap<size_t, Entry> entries_;  // by layer
};

struct CalibrationData {
  struct LayerStatistics {
    std::array<Magnitudes, 2> operands;  // of those that are not constant
    std::vector<double> input_means;     // for each input channel of a Conv
  };

  CalibrationSettings settings;
  std::vector<Feed> samples;
  std::vector<LayerStatistics> layers;
  mutable KnownErrors errors;
  mutable std::atomic<size_t> passes = 0;  // of the FP32 network over the samples
};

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

using Observer = std::function<void(const LayerObservation&)>;
// Shows an observer some layers of the FP32 network, on each sample.
using Fp32Pass = std::function<void(const Observer&)>;

// Runs the FP32 network on the samples, several at a time, and shows each layer to `observe`.
void ObserveFp32(const Network& network, const CalibrationData& calibration, int threads,
                 const Observer& observe);

// Gets each layer as soon as the calibration has its statistics. It may take the pass over that
// layer once, which then costs no run of its own.
using OnCalibratedLayer =
    std::function<void(const CalibrationData&, size_t layer, const Fp32Pass&)>;

// For `on_layer`, all samples go through the network abreast. If their tensors would take too much
// memory, it is not called.
std::shared_ptr<const CalibrationData> CalibrateNetwork(const Network& network,
                                                        std::vector<Feed> samples,
                                                        const CalibrationSettings& settings,
                                                        int threads,
                                                        const OnCalibratedLayer& on_layer = {});

// The mean of each channel, where `run` consecutive elements belong to one.
std::vector<double> ChannelMeans(const Tensor& tensor, size_t channels, size_t run);

// The mean over images, added in their order.
std::vector<double> MeanOverImages(const std::vector<std::vector<double>>& per_image);

}  // namespace mgs
