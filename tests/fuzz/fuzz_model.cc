// The ONNX loader, the passes and one run of whatever they accept.
#include <string>

#include "backends/choice.h"
#include "graph/onnx_loader.h"
#include "quantize/quantize.h"
#include "support.h"
#include "tasks/model/classifier_network.h"
#include "tasks/model/model_description.h"

namespace mgs {
namespace {

void LoadAndRun(std::string bytes) {
  Graph graph = ParseOnnx(BytesInMemory(std::move(bytes)), "no-such-folder/model.onnx");
  ReadDescription(graph);
  const auto network = MakeClassifier(std::move(graph), {});
  // Large models are slow without being more interesting.
  uint64_t macs = 0;
  for (const Layer& layer : network->layers()) macs += layer.shape.macs();
  if (macs > 1'000'000) return;
  std::vector<float> image(Elements(network->input().shape));
  for (size_t i = 0; i < image.size(); ++i) image[i] = static_cast<float>(i % 2);
  const Numerics numerics{.acc_bits = 12};
  const std::shared_ptr<const Backend> backend = BackendFor({.threads = 1});
  std::shared_ptr<const CalibrationData> calibration;
  if (NeedsCalibration(SetUpLayers(*network, numerics))) {
    calibration = CalibrateNetwork(*network, FeedsOf(*network, image), {}, *backend);
  }
  Emulate(*network, numerics, calibration.get(), *backend).RunValues(image);
}

}  // namespace
}  // namespace mgs

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  mgs::AllowingRefusal([&] { mgs::LoadAndRun({data, data + size}); });
  return 0;
}
