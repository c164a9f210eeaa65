// Calibration runs the FP32 network on a few samples, and notes what each layer's operands are
// like. Activation scales follow from that for any numerics, so it is done once and shared.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "program/program.h"

namespace mgs {

// What quantizing does to a layer's outputs when its sums are exact.
struct RoundingError {
  std::vector<float> means;  // of each output channel; bias correction takes them off
  // Sums of squares over the outputs that a fused activation lets through: of the error that
  // remains after any bias correction, and of the FP32 outputs around their channels' means.
  double squares = 0;
  double signal = 0;
};

// Measuring those takes a pass over the calibration samples, so they are remembered for each
// layer's numerics. They are those of nearest codes, which depend on no other layer. Threads may
// share this.
class KnownErrors {
 public:
  struct Entry {
    Numerics numerics;  // a QuantizedLayer's Key()
    RoundingError error;
  };

  std::optional<RoundingError> Find(size_t layer, const Numerics& numerics) const;
  void Add(size_t layer, const Numerics& numerics, RoundingError error);
  std::vector<Entry> OfLayer(size_t layer) const;

 private:
  mutable std::mutex mutex_;
  std::multimap<size_t, Entry> entries_;  // by layer
};

struct CalibrationData {
  CalibrationSettings settings;
  std::vector<Feed> samples;
  std::vector<OperandStatistics> layers;
  // The same of rotated inputs, once MeasureRotatedInputs() has returned.
  mutable std::vector<OperandStatistics> rotated;
  mutable std::once_flag has_rotated;
  mutable KnownErrors errors;
  mutable std::atomic<size_t> passes = 0;  // of the FP32 network over the samples
};

// If the tensors of all samples fit in memory together, the same pass also measures the rounding
// errors that quantizing by `specs` will ask for.
std::shared_ptr<const CalibrationData> CalibrateNetwork(
    const Network& network, std::vector<Feed> samples, const CalibrationSettings& settings,
    const Backend& backend, std::span<const QuantizationSpec> specs = {});
// The same samples under other settings.
std::shared_ptr<const CalibrationData> CalibrateAgain(const Network& network,
                                                      const CalibrationData& earlier,
                                                      const CalibrationSettings& settings,
                                                      const Backend& backend);

bool NeedsRotatedStatistics(const LayerSetup& setup);
// It takes a pass on the host, the first time.
void MeasureRotatedInputs(const Network& network, const CalibrationData& calibration,
                          const Backend& backend);

// Journals store it, and ranks compare it.
std::string CalibrationDigest(const CalibrationSettings& settings, std::span<const Feed> samples);

}  // namespace mgs
