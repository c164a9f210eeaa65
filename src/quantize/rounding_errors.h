// Measures what quantizing does to layers, by trying them on the calibration samples.
//
// Each layer is tried on the FP32 network's inputs, so it corrects its own error only. Chasing the
// FP32 means through the emulated network would feed back: when activations shrink, so does their
// inhibition of the next layer, whose bias would be lowered, and so on to the output.
#pragma once

#include <memory>
#include <vector>

#include "quantize/calibration.h"

namespace mgs {

struct LayerToTry {
  size_t index;
  std::shared_ptr<const QuantizedLayer> quantized;  // its bias is not yet corrected
};

// Loads the layers as programs for `fp32` to try, and gathers what it finds.
class RoundingTrial {
 public:
  RoundingTrial(const Program& fp32, const CalibrationData& calibration,
                const std::vector<LayerToTry>& layers);

  // For LayerWanted::tried.
  std::vector<const Program*> ProgramsFor(size_t index) const;
  // Threads may add different samples at once.
  void Add(size_t sample, size_t index, LayerMeasured& measured);
  // Gives the calibration the errors.
  void Finish() const;

 private:
  const Network& network_;
  const CalibrationData& calibration_;
  std::vector<std::shared_ptr<const Program>> programs_;  // the nth has each layer's nth version
  // By layer, sample and program.
  std::map<size_t, std::vector<std::vector<std::vector<ChannelDifference>>>> found_;
};

// Gives the calibration the errors of all these. It takes one pass, unless all are known.
void MeasureRoundingErrors(const Network& network, const CalibrationData& calibration,
                           std::vector<LayerToTry> layers, const Backend& backend);

}  // namespace mgs
