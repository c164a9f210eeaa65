#include "quantize/rounding_errors.h"

#include <algorithm>

namespace mgs {
namespace {

// `channel` has the totals over all samples.
void AddChannel(const ChannelDifference& channel, bool is_corrected, RoundingError& error) {
  const auto [count, errors, error_squares, outputs, output_squares] = channel.passed;
  const double shift = is_corrected ? channel.mean : 0;
  error.means.push_back(static_cast<float>(channel.mean));
  error.squares += std::max(error_squares - 2 * shift * errors + shift * shift * count, 0.0);
  error.signal += count == 0 ? 0 : std::max(output_squares - outputs * outputs / count, 0.0);
}

}  // namespace

RoundingTrial::RoundingTrial(const Program& fp32, const CalibrationData& calibration,
                             const std::vector<LayerToTry>& layers)
    : network_(fp32.network()), calibration_(calibration) {
  std::vector<QuantizedNetwork> networks;
  std::vector<size_t> versions(network_.layers().size());
  for (const auto& [index, quantized] : layers) {
    if (versions[index] == networks.size()) networks.emplace_back(network_);
    networks[versions[index]++].layers[index] = quantized;
    found_[index].resize(calibration.samples.size());
  }
  for (QuantizedNetwork& each : networks) programs_.push_back(fp32.backend().Load(std::move(each)));
}

std::vector<const Program*> RoundingTrial::ProgramsFor(size_t index) const {
  std::vector<const Program*> found;
  for (const auto& program : programs_) {
    if (program->quantized().layers[index]) found.push_back(program.get());
  }
  return found;
}

void RoundingTrial::Add(size_t sample, size_t index, LayerMeasured& measured) {
  if (!measured.differences.empty()) found_.at(index)[sample] = std::move(measured.differences);
}

void RoundingTrial::Finish() const {
  for (const auto& [index, samples] : found_) {
    const Layer& layer = network_.layers()[index];
    const bool is_corrected = calibration_.settings.bias_correction &&
                              network_.Operand(layer, layer.weight_side()).constant;
    for (size_t version = 0; version < samples.front().size(); ++version) {
      RoundingError error;
      for (size_t channel = 0; channel < layer.shape.channels; ++channel) {
        ChannelDifference total;
        for (const auto& of_sample : samples) {
          const ChannelDifference& seen = of_sample[version][channel];
          total.mean += seen.mean;
          for (size_t i = 0; i < total.passed.size(); ++i) total.passed[i] += seen.passed[i];
        }
        total.mean /= static_cast<double>(samples.size());
        AddChannel(total, is_corrected, error);
      }
      calibration_.errors.Add(index, programs_[version]->quantized().layers[index]->Key(), error);
    }
  }
}

void MeasureRoundingErrors(const Network& network, const CalibrationData& calibration,
                           std::vector<LayerToTry> layers, const Backend& backend) {
  std::erase_if(layers, [&](const LayerToTry& layer) {
    return calibration.errors.Find(layer.index, layer.quantized->Key()).has_value();
  });
  if (layers.empty()) return;
  ++calibration.passes;
  const std::shared_ptr<const Program> fp32 = backend.Load(QuantizedNetwork(network));
  RoundingTrial trial(*fp32, calibration, layers);
  Wanted wanted;
  for (size_t index = 0; index < network.layers().size(); ++index)
    wanted.layers.push_back({.tried = trial.ProgramsFor(index)});
  RunEach(*fp32, Numbered(calibration.samples), {}, wanted, Speed::kFastest,
          [&](size_t i, Ran& ran) {
            for (size_t index = 0; index < ran.layers.size(); ++index)
              trial.Add(i, index, ran.layers[index]);
          });
  trial.Finish();
}

}  // namespace mgs
