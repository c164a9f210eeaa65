// What each layer runs with, once the request has met the model.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "mgs/numerics.h"
#include "network/network.h"

namespace mgs {

// All that says which products lie between two flushes.
struct Flushes {
  bool operator==(const Flushes&) const = default;
  Numerics In(Numerics numerics) const {
    numerics.flush_every = every;
    numerics.lanes = lanes;
    numerics.k_order = k_order;
    return numerics;
  }

  int every = 0;
  int lanes = 1;
  KOrder k_order = KOrder::kChw;
};

struct LayerSetup {
  bool operator==(const LayerSetup&) const = default;

  Numerics numerics;  // resolved, with the model's own operand widths where it has them
  // The model's own quantization of each operand, where it applies.
  std::array<const Encoding*, 2> encodings{};
  bool needs_calibration = false;
  bool corrects_bias = false;
  // Set if emulation was asked for and is impossible.
  std::string fp32_reason;
  // False for FP32, and for integer operators that only run exactly because ONNX defines them so.
  bool emulated = false;
  // Those for which `safe_bits` hold. They decide the codes, so they stay when sums are made exact.
  Flushes safe_flushes;
};

// Chooses the activations' scales for a model that reads tokens. On others they stay kAuto, which
// runs as kTensor.
Numerics WithDefaultsOf(const Network& network, Numerics numerics);
LayerSetup SetUpLayer(const Network& network, const Layer& layer, const Numerics& requested);
std::vector<LayerSetup> SetUpLayers(const Network& network, const Numerics& requested);
// Whether a model that arrives quantized has layers whose input is left to calibration.
bool LeavesInputsInFloat(const Network& network);
// Whether stored operands would give the layer other outputs than real ones, with exact sums.
bool MayGainByStoring(const Layer& layer, const LayerSetup& setup);
// The same quantization, with WithExactSum() in each layer.
std::vector<LayerSetup> WithExactSums(std::vector<LayerSetup> setups);
// The same numerics, which give the same outputs.
std::vector<LayerSetup> WithoutCounts(std::vector<LayerSetup> setups);

// Whether an operand has the model's own codes.
inline bool KeepsCodes(const LayerSetup& setup) {
  return setup.encodings[0] != nullptr || setup.encodings[1] != nullptr;
}
// Whether its scales depend on the method of calibration. A fitted layer has a method of its own.
bool UsesCalibrationMethod(const LayerSetup& setup);

bool AnyIsEmulated(std::span<const LayerSetup> setups);
bool NeedsCalibration(const std::vector<LayerSetup>& setups);
// Layers may differ from the request, through a config or a model's own quantization.
Numerics CommonestNumerics(const std::vector<LayerSetup>& setups);
// The request, resolved, with the model's own quantization in place of what that overrides
// everywhere.
Numerics AsItRuns(const Network& network, const Numerics& asked,
                  const std::vector<LayerSetup>& setups);
// One line for each layer that could not be emulated, and one for each way in which operands that
// the model has quantized are quantized again.
std::vector<std::string> Fp32Warnings(const Network& network,
                                      const std::vector<LayerSetup>& setups);

}  // namespace mgs
