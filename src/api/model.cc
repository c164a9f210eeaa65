#include "mgs/model.h"
#include "backends/choice.h"
#include "numerics/settings.h"
#include "quantize/quantize.h"
#include "study/workload/workload.h"

namespace mgs {
namespace {

std::shared_ptr<const Network> NetworkOf(ModelSource& source, const Shape& image_shape) {
  return PrefixErrors(source.name(), [&] { return source.NetworkFor({image_shape}); });
}

}  // namespace

const char* Version() { return MGS_VERSION; }

Model::Model(const std::filesystem::path& path, const std::vector<int64_t>& image_shape)
    : source_(std::make_shared<ModelSource>(path.string(), std::nullopt)),
      image_shape_(image_shape) {
  NetworkOf(*source_, image_shape_);
}

Model Model::Open(const std::filesystem::path& path) {
  return Model(std::make_shared<ModelSource>(path.string(), std::nullopt));
}

Model Model::FromBytes(std::string onnx, std::string name) {
  return Model(std::make_shared<ModelSource>(std::move(name), std::move(onnx)));
}

void Model::Load() const {
  PrefixErrors(name(), [&] {
    source_->Description();
    if (source_->Samples().kind == SampleForm::Kind::kOneArray) source_->DeclaredShape();
  });
}

const std::string& Model::name() const { return source_->name(); }

std::vector<int64_t> Model::image_shape() const {
  const Shape& shape = NetworkOf(*source_, image_shape_)->input().shape;
  return {shape.begin() + 1, shape.end()};
}

size_t Model::output_size() const {
  return Elements(NetworkOf(*source_, image_shape_)->output().shape);
}

bool Model::is_language_model() const {
  return source_->Samples().kind == SampleForm::Kind::kSequence;
}

std::vector<std::string> Model::layer_names() const {
  std::vector<std::string> names;
  const std::shared_ptr<const Network> network = NetworkOf(*source_, image_shape_);
  for (const Layer& layer : network->layers()) names.push_back(layer.node->name);
  return names;
}

struct Session::State {
  std::shared_ptr<const Network> network;
  Emulation emulation;
};

Session::Session(const Model& model, const Numerics& numerics,
                 std::span<const float> calibration_images, const CalibrationSettings& calibration,
                 const Execution& execution) {
  Check(calibration);
  const std::shared_ptr<const Network> network = NetworkOf(*model.source_, model.image_shape_);
  const std::shared_ptr<const Backend> backend = BackendFor(execution);
  std::shared_ptr<const CalibrationData> data;
  if (NeedsCalibration(SetUpLayers(*network, numerics)))
    data = CalibrateNetwork(*network, FeedsOf(*network, calibration_images), calibration, *backend);
  state_ =
      std::make_shared<State>(State{network, Emulate(*network, numerics, data.get(), *backend)});
}

Session::Session(const Calibration& calibration, const Numerics& numerics,
                 const Execution& execution) {
  const Calibration::State& kept = *calibration.state();
  const std::shared_ptr<const Backend> backend = BackendFor(execution);
  const CalibrationData* data =
      NeedsCalibration(SetUpLayers(*kept.network, numerics)) ? kept.data.get() : nullptr;
  state_ = std::make_shared<State>(
      State{kept.network, Emulate(*kept.network, numerics, data, *backend)});
}

RunResult Session::Run(std::span<const float> images) const {
  auto [outputs, counts] = state_->emulation.RunValues(images);
  const Totals totals = TotalsOf(state_->emulation.setups(), counts);
  RunResult result;
  result.outputs = std::move(outputs);
  result.layers = std::move(counts);
  result.total = totals.counts;
  result.avg_bits = AvgBits(totals);
  return result;
}

std::vector<std::string> Session::warnings() const {
  const Emulation& emulation = state_->emulation;
  std::vector<std::string> all = Fp32Warnings(*state_->network, emulation.setups());
  std::ranges::copy(emulation.program().backend().NotesOn(*state_->network),
                    std::back_inserter(all));
  std::ranges::copy(
      CpuFallbackWarnings(emulation.program().backend().execution().backend, emulation.setups()),
      std::back_inserter(all));
  return all;
}

}  // namespace mgs
