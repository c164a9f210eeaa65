// What calibration wants to know.
#include <algorithm>
#include <cmath>
#include <cstring>

#include "backends/gpu/layers/device_measure.h"

namespace mgs::gpu {
namespace {

using ChannelSums = std::array<double, kChannelSums>;

// take(sample, channel, sums) gets the first of them as a mean.
void SumChannels(Station& station, const Block* values, const Block* fp32_output,
                 ChannelArguments a, size_t samples,
                 const std::function<void(size_t, size_t, const ChannelSums&)>& take) {
  constexpr size_t kWords = sizeof(ChannelSums) / sizeof(uint32_t);
  a.at = station.Claim(samples * a.channels * kWords, [=](const uint32_t* words) {
    const size_t in_channel = a.count / a.channels;
    for (size_t i = 0; i < samples * a.channels; ++i) {
      ChannelSums sums;
      std::memcpy(sums.data(), words + i * kWords, sizeof(sums));
      sums[0] /= static_cast<double>(in_channel);
      take(i / a.channels, i % a.channels, sums);
    }
  });
  station.Cover("channel_sums", a.channels, 1, samples, {values, fp32_output, station.results()},
                a);
}

void MeasureMagnitudes(Station& station, DeviceTensor values, bool with_histogram,
                       const std::vector<Magnitudes*>& found) {
  constexpr size_t kShare = 32;
  const size_t count = values.sample_stride;
  const uint ranges = station.Claim(2 * found.size(), [found](const uint32_t* words) {
    for (size_t sample = 0; sample < found.size(); ++sample) {
      const auto max = std::bit_cast<float>(words[2 * sample]);
      const auto min = -std::bit_cast<float>(words[2 * sample + 1]);
      if (!std::isfinite(min) || !std::isfinite(max)) throw Fault{sample};
      *found[sample] = {min, max, {}};
    }
  });
  station.Cover("ranges", count, kShare, found.size(), {values.block, station.results()},
                RangeArguments{Word(count), ranges});
  if (!with_histogram) return;
  const uint bins = station.Claim(kMagnitudeBins, [first = found.front()](const uint32_t* words) {
    std::vector<uint64_t> histogram(words, words + kMagnitudeBins);
    while (!histogram.empty() && histogram.back() == 0) histogram.pop_back();
    *first = {first->min(), first->max(), std::move(histogram)};
  });
  station.Cover("magnitudes", count, 1, found.size(), {values.block, station.results()},
                RangeArguments{Word(count), bins});
}

}  // namespace

void MeasureStatistics(Station& station, const Layer& layer, const Shape& x_shape,
                       std::array<DeviceTensor, 2> values, LayerWanted::Statistics wanted,
                       Measured measured) {
  if (wanted == LayerWanted::Statistics::kNone) return;
  for (const size_t operand : {kW, kX}) {
    if (values[operand].block == nullptr) continue;
    std::vector<Magnitudes*> found;
    for (LayerMeasured* each : measured)
      found.push_back(&each->statistics.operands[operand == kW ? layer.weight_side()
                                                               : layer.activation_side()]);
    MeasureMagnitudes(station, values[operand], wanted == LayerWanted::Statistics::kHistograms,
                      found);
  }
  if (!layer.shape.window) return;
  const ChannelArguments sizes{Word(x_shape[1]), Word(Elements(x_shape, 2, x_shape.size())),
                               Word(Elements(x_shape))};
  SumChannels(station, values[kX].block, values[kX].block, sizes, measured.size(),
              [all = std::vector(measured.begin(), measured.end())](
                  size_t sample, size_t /*channel*/, const ChannelSums& sums) {
                all[sample]->statistics.input_means.push_back(sums[0]);
              });
}

void MeasureDifferences(LayerRun& tried, const Block& fp32_output, Measured measured) {
  const Layer& layer = tried.layer().layer();
  const size_t outputs = layer.shape.outputs();
  const Block& output =
      tried.station().Scratch("sums", 0, outputs * measured.size() * sizeof(float));
  // The sums are exact, so that a corrected bias never hides an accumulator's error.
  tried.Run(tried.layer().quantized().numerics, output, [](ProductArguments& ending) {
    ending.least = Clamp().min;
    ending.most = Clamp().max;
  });
  const Clamp clamp = layer.fp32_stage.clamp;
  SumChannels(tried.station(), &output, &fp32_output,
              {Word(layer.shape.channels), Word(layer.shape.channel_run()), Word(outputs), 1,
               clamp.min, clamp.max},
              measured.size(),
              [all = std::vector(measured.begin(), measured.end())](size_t sample, size_t channel,
                                                                    const ChannelSums& sums) {
                if (channel == 0) all[sample]->differences.emplace_back();
                all[sample]->differences.back().push_back(
                    {sums[0], {sums[1], sums[2], sums[3], sums[4], sums[5]}});
              });
}

}  // namespace mgs::gpu
