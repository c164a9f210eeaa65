#include "study/probes/error_sources.h"

#include <algorithm>
#include <numeric>

#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr size_t kMostSuspects = 3;
constexpr double kLeastError = 0.01;  // of the signal
constexpr double kTimesTheMedian = 5;
constexpr size_t kImagesWorth = 8;

// The worst first.
std::vector<size_t> Suspects(const Emulation& emulation) {
  const auto error = [&](size_t layer) { return emulation.layer(layer)->relative_error; };
  std::vector<size_t> layers;
  for (size_t layer = 0; layer < emulation.setups().size(); ++layer) {
    const QuantizedLayer* quantized = emulation.layer(layer);
    if (quantized != nullptr && !quantized->bias_errors.empty()) layers.push_back(layer);
  }
  if (layers.empty()) return {};
  std::ranges::stable_sort(layers, std::greater(), error);
  const double least = std::max(kLeastError, kTimesTheMedian * error(layers[layers.size() / 2]));
  std::erase_if(layers, [&](size_t layer) { return !(error(layer) > least); });
  layers.resize(std::min(layers.size(), kMostSuspects));
  return layers;
}

// The share of the squared error that other setups remove, on the mean sample.
double ShareRemoved(std::span<const double> whole, std::span<const double> left) {
  double removed = 0;
  for (size_t i = 0; i < whole.size(); ++i) removed += whole[i] > 0 ? 1 - left[i] / whole[i] : 0;
  return removed / static_cast<double>(whole.size());
}

}  // namespace

OutputErrors::OutputErrors(Workload& workload, size_t images_worth) {
  const std::vector<Feed>& all = workload.CalibrationSamples();
  const size_t count = std::min(workload.task().SamplesWorth(images_worth), all.size());
  for (size_t i = 0; i < count; ++i) samples_.push_back({&all[i * all.size() / count]});
  fp32_ = workload.Emulate(SetUpLayers(workload.network(), {.format = Format::kFp32}))
              .RunAll(samples_, {.output = true});
}

std::vector<double> OutputErrors::Of(const Emulation& emulation) const {
  std::vector<double> squares;
  for (const Ran& ran : emulation.RunAll(samples_, {.output = true})) {
    const std::vector<float>& expected = fp32_[squares.size()].output;
    double& sum = squares.emplace_back();
    for (size_t i = 0; i < expected.size(); ++i) {
      const double error = ran.output[i] - expected[i];
      sum += error * error;
    }
  }
  return squares;
}

double OutputErrors::TotalOf(const Emulation& emulation) const {
  const std::vector<double> squares = Of(emulation);
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

void WarnOfErrorSources(Workload& workload, const Emulation& emulation) {
  const std::vector<size_t> suspects = Suspects(emulation);
  if (suspects.empty()) return;
  const Network& network = workload.network();
  std::vector<LayerSetup> in_fp32 = emulation.setups();
  std::vector<LayerSetup> chosen = emulation.setups();
  std::vector<std::string> names;
  bool may_gain = false;
  for (const size_t index : suspects) {
    const Layer& layer = network.layers()[index];
    names.push_back(fmt::format("'{}'", layer.node->name));
    in_fp32[index] = SetUpLayer(network, layer, {.format = Format::kFp32});
    Operands& operands = chosen[index].numerics.operands;
    if (operands != Operands::kReal || !MayGainByStoring(layer, chosen[index])) continue;
    operands = Operands::kAuto;
    may_gain = true;
  }
  const OutputErrors errors(workload, kImagesWorth);
  const std::vector<double> whole = errors.Of(emulation.Exact());
  const auto removed_by = [&](const std::vector<LayerSetup>& setups) {
    workload.ReleaseUnusedPrograms();  // or these trials would set a run's peak of memory
    return ShareRemoved(whole, errors.Of(workload.Emulate(WithExactSums(setups))));
  };
  const double share = removed_by(in_fp32);
  if (!(share > 0.5)) return;
  const double removed = may_gain ? removed_by(chosen) : 0;
  workload.Warning(fmt::format(
      "on {}, {:.0f}% of the outputs' squared error comes from rounding in {} of the {} layers: "
      "{}. {}",
      Counted(errors.samples(), fmt::format("calibration {}", workload.task().noun())), 100 * share,
      suspects.size(), network.layers().size(), Listed(names),
      removed > share / 2 ? "--operands auto removes most of that"
                          : "With --config, those can have more bits or another format"));
}

}  // namespace mgs
