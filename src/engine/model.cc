#include "mgs/model.h"

#include "engine/classifier.h"
#include "engine/image_workers.h"
#include "graph/onnx_loader.h"
#include "numerics/settings.h"

namespace mgs {
const char* Version() { return MGS_VERSION; }

Model::Model(const std::filesystem::path& path, const std::vector<int64_t>& image_shape)
    : network_(
          Concerning(path.string(), [&] { return MakeClassifier(LoadOnnx(path), image_shape); })) {}

std::vector<int64_t> Model::image_shape() const {
  return {network_->input().shape.begin() + 1, network_->input().shape.end()};
}

size_t Model::output_size() const { return Elements(network_->output().shape); }

std::vector<std::string> Model::layer_names() const {
  std::vector<std::string> names;
  for (const Layer& layer : network_->layers()) names.push_back(layer.node->name);
  return names;
}

struct Session::State {
  std::shared_ptr<const Network> network;
  Isa isa;
  int threads;
  Emulation emulation;
};

Session::Session(const Model& model, const Numerics& numerics,
                 std::span<const float> calibration_images, const CalibrationSettings& calibration,
                 const Execution& execution) {
  Check(calibration);
  const Network& network = *model.network_;
  const Isa isa = ResolveIsa(execution.isa);
  const int threads = ResolveThreads(execution.threads);
  const std::vector<LayerPlan> plans = PlanLayers(network, numerics);
  std::optional<Calibration> measured;
  if (NeedsCalibration(plans)) {
    Images images;
    for (const auto image : SplitImages(network, calibration_images)) {
      images.emplace_back(image.begin(), image.end());
    }
    measured = Calibrate(network, std::move(images), calibration, threads);
  }
  state_ = std::make_shared<State>(State{
      model.network_, isa, threads, {network, plans, measured ? &*measured : nullptr, threads}});
}

RunResult Session::Run(std::span<const float> images) const {
  const Network& network = *state_->network;
  const std::vector<std::span<const float>> inputs = SplitImages(network, images);
  ImageWorkers workers(network, state_->isa, state_->threads, inputs.size());
  RunResult result;
  result.outputs = workers.RunAll(state_->emulation, inputs, Elements(network.output().shape));
  result.layers = workers.TakeCounts(state_->emulation);
  const Totals totals = TotalOver(state_->emulation.plans(), result.layers);
  result.total = totals.counts;
  result.avg_bits = totals.AvgBits();
  return result;
}

std::vector<std::string> Session::warnings() const {
  return Fp32Warnings(*state_->network, state_->emulation.plans());
}

}  // namespace mgs
