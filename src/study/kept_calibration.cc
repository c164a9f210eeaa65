#include "study/kept_calibration.h"

#include "data/preprocess.h"
#include "numerics/fields.h"
#include "numerics/settings.h"
#include "study/calibration_file.h"
#include "study/digests.h"

namespace mgs {
namespace {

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
    for (const KnownErrors::Entry& entry : data.errors.OfLayer(index)) {
      if (entry.error.means.size() != network.layers()[index].geometry.channels) return false;
    }
  }
  return true;
}

}  // namespace

Calibration::State::Subject SubjectOf(ModelSource& model, const Network& network) {
  Digest layers;
  for (const Layer& layer : network.layers()) {
    layers.Add(fmt::format("{} {} {} {}", layer.node->name, layer.geometry.length,
                           layer.geometry.channels, layer.geometry.macs()));
  }
  return {model.name(), ModelDigest(model), network.input().shape, network.input().range.min >= 0,
          layers.Hex()};
}

void KeepCalibrationFile(Options& options, bool searches_methods) {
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
  const CalibrationOptions& made = given.kept->state()->options;
  const CalibrationOptions usual;
  const auto require = [&](const char* name, auto asked, auto by_default, auto found) {
    if (asked != found && (asked != by_default || options.named.contains(name)))
      FailUsage("{}: {} was made with another value; give this flag to `calibrate`", FlagOf(name),
                path);
  };
  require("calib_limit", given.limit, usual.limit, made.limit);
  if (!searches_methods)
    require("calib_method", given.settings.method, usual.settings.method, made.settings.method);
  require("calib_percentile", given.settings.percentile, usual.settings.percentile,
          made.settings.percentile);
  require("no_bias_correction", !given.settings.bias_correction, false,
          !made.settings.bias_correction);
  given.settings = made.settings;
}

Options WithKeptCalibration(Options options) {
  Check(options.calibration.settings);
  const std::optional<Calibration> kept = options.calibration.kept;
  if (!kept) return options;
  const CalibrationOptions& given = options.calibration;
  const CalibrationOptions& made = kept->state()->options;
  if (!given.inputs.empty() ||
      (given.limit != CalibrationOptions().limit && given.limit != made.limit) ||
      (given.settings != CalibrationSettings() && given.settings != made.settings)) {
    FailUsage("--calib: a kept calibration has its own images and method, so give no others");
  }
  options.calibration = made;
  options.calibration.kept = kept;
  const ImageOptions& images = kept->state()->images;
  options.images = {"", Combine(Combine({}, images), options.images),
                    images.exif || options.images.exif};
  if (options.model_output.empty()) options.model_output = kept->state()->model_output;
  return options;
}

std::shared_ptr<const CalibrationData> CheckedCalibration(const Options& options,
                                                          ModelSource& model, const Task& task,
                                                          int threads) {
  const Calibration::State& kept = *options.calibration.kept->state();
  const Network& network = *task.network();
  const Calibration::State::Subject here = SubjectOf(model, network);
  const std::string name = kept.network ? "the calibration" : kept.options.inputs.front().name;
  if (kept.subject.model_digest != here.model_digest)
    FailUsage("--calib: {} is for another model, {}", name, kept.subject.model_name);
  const std::vector<ScoreOutput> outputs = model.Outputs();
  if (ChooseOutput(outputs, kept.model_output).scores !=
      ChooseOutput(outputs, options.model_output).scores)
    FailUsage("--calib: {} is for another output of the model", name);
  if (kept.subject.input_shape != here.input_shape) {
    FailUsage("--calib: {} is for inputs of shape {}, and these have {}", name,
              ToString(kept.subject.input_shape), ToString(here.input_shape));
  }
  if (kept.preprocess && *kept.preprocess != task.loader().preprocess())
    FailUsage("--calib: {} was made with another preprocessing; calibrate again", name);
  if (!kept.data) return nullptr;
  const auto fits = [&](const Feed& feed) { return FitsInputs(feed, network.graph()); };
  if (!std::ranges::all_of(kept.data->samples, fits))
    FailUsage("--calib: {} is for inputs of other shapes than these", name);
  if (kept.subject.layers_digest == here.layers_digest && FitsLayers(*kept.data, network))
    return kept.data;
  return CalibrateAgain(network, *kept.data, kept.data->settings, threads);
}

std::shared_ptr<const CalibrationData> CalibrateAgain(const Network& network,
                                                      const CalibrationData& earlier,
                                                      const CalibrationSettings& settings,
                                                      int threads) {
  std::vector<Feed> samples;
  for (const Feed& feed : earlier.samples)
    std::ranges::transform(feed, std::back_inserter(samples.emplace_back()), &Tensor::Clone);
  return CalibrateNetwork(network, std::move(samples), settings, threads);
}

}  // namespace mgs
