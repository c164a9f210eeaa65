#include "calibrations/kept_calibration.h"

#include <cmath>
#include <utility>

#include "calibrations/calibration_file.h"
#include "data/images/preprocess.h"
#include "numerics/settings.h"
#include "util/digest.h"

namespace mgs {
namespace {

std::string NameOf(const Calibration::State& kept) {
  return kept.network ? "the calibration" : kept.options.inputs.front().name;
}

bool FitsInputs(const Feed& feed, const Graph& graph) {
  if (feed.size() < graph.inputs.size()) return false;
  for (size_t i = 0; i < graph.inputs.size(); ++i) {
    const Value& input = graph.values[graph.inputs[i]];
    if (feed[i].shape() != input.shape || feed[i].type() != input.type) return false;
  }
  return true;
}

bool FitsLayers(const CalibrationData& data, const Network& network) {
  if (data.layers.size() != network.layers().size()) return false;
  for (size_t index = 0; index < data.layers.size(); ++index) {
    const Layer& layer = network.layers()[index];
    const int64_t inputs = layer.shape.window ? network.Operand(layer, kLaneOperand).shape[1] : 0;
    if (std::ssize(data.layers[index].input_means) != inputs) return false;
    for (const KnownErrors::Entry& entry : data.errors.OfLayer(index)) {
      if (entry.error.means.size() != layer.shape.channels) return false;
    }
  }
  return true;
}

// Tensors went through no preprocessing, so only their values can show that they are no images
// under this one: they are raw pixels, or of quite another size.
bool AreOnOtherScale(std::span<const Feed> samples, const Preprocess& preprocess) {
  constexpr double kMostFactor = 16;
  double largest = 0;
  bool are_bytes = true;
  for (const Feed& feed : samples) {
    for (const float value : feed[0].floats()) {
      largest = std::max<double>(largest, std::abs(value));
      are_bytes = are_bytes && value >= 0 && value <= 255 && value == std::floor(value);
    }
  }
  if (are_bytes && largest > 1) return !IsRaw(preprocess);
  const double reach =
      std::max(std::ranges::max(preprocess.mean), 1 - std::ranges::min(preprocess.mean)) /
      std::ranges::min(preprocess.std);
  return largest > kMostFactor * reach || largest * kMostFactor < reach;
}

}  // namespace

Calibration::State::Subject SubjectOf(ModelSource& model, const Network& network) {
  Digest layers;
  for (const Layer& layer : network.layers()) {
    layers.Add(fmt::format("{} {} {} {}", layer.node->name, layer.shape.length,
                           layer.shape.channels, layer.shape.macs()));
  }
  return {model.name(), model.ContentDigest(), network.input().shape,
          network.input().range.min >= 0, layers.Hex()};
}

void KeepCalibrationFile(Options& options) {
  CalibrationOptions& given = options.calibration;
  const auto file = std::ranges::find_if(given.inputs, [](const Input& input) {
    return std::holds_alternative<std::monostate>(input.content) && IsCalibrationFile(input.name);
  });
  if (file == given.inputs.end() || given.kept) return;
  const std::string path = file->name;
  if (given.inputs.size() > 1)
    FailUsage("--calib: {} is a whole calibration, so give nothing beside it", path);
  given.kept = ReadCalibration(path);
  given.inputs.clear();
}

Options WithKeptCalibration(Options options) {
  Check(options.calibration.settings);
  const std::optional<Calibration> kept = options.calibration.kept;
  if (!kept) return options;
  const CalibrationOptions given = std::exchange(options.calibration, kept->state()->options);
  const CalibrationOptions usual;
  options.calibration.kept = kept;
  if (!given.inputs.empty())
    FailUsage("--calib: a kept calibration has its own images, so give no others");
  if (given.limit != options.calibration.limit &&
      (given.limit != usual.limit || options.named.contains("calib_limit"))) {
    FailUsage("--calib-limit: {} was made with {}; give this flag to `calibrate`",
              NameOf(*kept->state()), options.calibration.limit);
  }
  const auto take_if_asked = [&](const char* name, auto setting) {
    if (given.settings.*setting != usual.settings.*setting || options.named.contains(name))
      options.calibration.settings.*setting = given.settings.*setting;
  };
  take_if_asked("calib_method", &CalibrationSettings::method);
  take_if_asked("calib_percentile", &CalibrationSettings::percentile);
  take_if_asked("no_bias_correction", &CalibrationSettings::bias_correction);
  const ImageOptions& images = kept->state()->images;
  const bool is_transformers = CropRuleOf(images) == CropRule::kTransformers ||
                               CropRuleOf(options.images) == CropRule::kTransformers;
  options.images = {is_transformers ? kTransformersPreset : "",
                    Combine(Combine({}, images), options.images),
                    images.exif || options.images.exif};
  if (options.model_output.empty()) options.model_output = kept->state()->model_output;
  return options;
}

std::shared_ptr<const CalibrationData> CheckedCalibration(const Options& options,
                                                          ModelSource& model, const Task& task,
                                                          const Backend& backend) {
  const Calibration::State& kept = *options.calibration.kept->state();
  const Network& network = *task.network();
  const Calibration::State::Subject here = SubjectOf(model, network);
  const std::string name = NameOf(kept);
  if (kept.subject.model_digest != here.model_digest)
    FailUsage("--calib: {} is for another model, {}", name, kept.subject.model_name);
  const std::vector<ScoreOutput> outputs = model.Outputs();
  if (ChooseOutput(outputs, kept.model_output).scores !=
      ChooseOutput(outputs, options.model_output).scores)
    FailUsage("--calib: {} is for another output of the model", name);
  if (kept.subject.input_shape != here.input_shape)
    FailUsage("--calib: {} is for {}", name, task.ExplainOtherShape(kept.subject.input_shape));
  if (kept.preprocess && *kept.preprocess != task.loader().preprocess())
    FailUsage("--calib: {} was made with another preprocessing; calibrate again", name);
  if (!kept.data) return nullptr;
  const auto fits = [&](const Feed& feed) { return FitsInputs(feed, network.graph()); };
  if (!std::ranges::all_of(kept.data->samples, fits))
    FailUsage("--calib: {} is for inputs of other shapes than these", name);
  const Preprocess preprocess = task.loader().preprocess();
  if (!kept.preprocess && task.loader().preprocesses() && !preprocess.std.empty() &&
      !Info(network.input().type).is_integer && AreOnOtherScale(kept.data->samples, preprocess)) {
    FailUsage(
        "--calib: {} was made with another preprocessing, since its arrays went in as they are; "
        "calibrate again with the flags of this command",
        name);
  }
  const CalibrationSettings& settings = options.calibration.settings;
  if (settings == kept.data->settings && kept.subject.layers_digest == here.layers_digest &&
      FitsLayers(*kept.data, network)) {
    return kept.data;
  }
  return PrefixErrors(name, [&] { return CalibrateAgain(network, *kept.data, settings, backend); });
}

}  // namespace mgs
