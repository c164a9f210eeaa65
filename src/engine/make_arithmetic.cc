#include "engine/make_arithmetic.h"

#include "engine/float_layer.h"
#include "engine/fp8_layer.h"
#include "engine/int_layer.h"
#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {
namespace {

std::shared_ptr<LayerArithmetic> OfFamily(const Network& network, size_t index,
                                          const LayerSetup& setup,
                                          const CalibrationData* calibration,
                                          const Backend& backend) {
  switch (FamilyOf(setup.numerics.format)) {
    case Family::kFp32:
      return std::make_shared<LayerArithmetic>(network.layers()[index]);
    case Family::kInteger:
      return std::make_shared<IntLayer>(network, index, setup, calibration, backend);
    case Family::kFp8:
      return std::make_shared<Fp8Layer>(network, index, setup, calibration, backend);
    case Family::kFloat:
      return std::make_shared<FloatLayer>(network, index, setup.numerics.format, backend);
  }
  FailOnFormat(setup.numerics.format);
}

}  // namespace

std::shared_ptr<LayerArithmetic> MakeArithmetic(const Network& network, size_t index,
                                                LayerSetup setup, Operands operands,
                                                const CalibrationData* calibration,
                                                const Backend& backend) {
  ThrowIfStopped();
  setup.numerics.operands = operands;
  return PrefixErrors(network.layers()[index].node->Label(),
                      [&] { return OfFamily(network, index, setup, calibration, backend); });
}

}  // namespace mgs
