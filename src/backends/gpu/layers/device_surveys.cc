// What profiles and sweeps want to know.
#include <cstring>

#include "backends/gpu/layers/device_measure.h"
#include "backends/host/measure/measure.h"
#include "numerics/settings.h"

namespace mgs::gpu {
namespace {

const Block& RunInto(LayerRun& run, const Numerics& numerics, Goal goal, int ending,
                     size_t number) {
  const KernelChoice choice = run.Choose(numerics, goal);
  const size_t bytes =
      goal == Goal::kDoubles || goal == Goal::kExactDoubles ? sizeof(double) : sizeof(float);
  ProductCall call = run.CallFor(choice.coding);
  call.ending.ending = ending;
  call.ending.least = Clamp().min;
  call.ending.most = Clamp().max;
  call.output = &run.station().Scratch("sums", number,
                                       run.layer().layer().shape.outputs() * run.samples() * bytes);
  run.Multiply(choice, call);
  return *call.output;
}

void MeasureSumBits(LayerRun& run, const Numerics& numerics,
                    const std::vector<LayerMeasured*>& all) {
  constexpr size_t kShare = 32;
  constexpr size_t kBins = kSumBitsBins;
  Station& station = run.station();
  const Block& codes = RunInto(run, numerics, Goal::kSumBits, kRawSums, 0);
  const size_t outputs = run.layer().layer().shape.outputs();
  const uint at = station.Claim(all.size() * 2 * kBins, [all](const uint32_t* words) {
    for (LayerMeasured* measured : all) {
      std::copy_n(words, kBins, measured->survey.sum_bits.last.begin());
      std::copy_n(words + kBins, kBins, measured->survey.sum_bits.peak.begin());
      words += 2 * kBins;
    }
  });
  station.Cover("sum_bits", outputs, kShare, all.size(), {&codes, station.results()},
                RangeArguments{Word(outputs), at});
}

}  // namespace

void MeasureSurvey(LayerRun& run, const Numerics& numerics, const LayerWanted& wanted,
                   Measured measured) {
  const std::vector all(measured.begin(), measured.end());
  Numerics mgs{.format = numerics.format, .counts = false};
  if (HasIntegerOperands(numerics)) {
    mgs.lanes = numerics.lanes;
    mgs.k_order = numerics.k_order;
  }
  if (wanted.sum_bits) MeasureSumBits(run, Resolve(mgs), all);
  const Layer& layer = run.layer().layer();
  for (LayerMeasured* each : all)
    each->survey.counts.assign(wanted.mgs_widths.size(), layer.shape.WithWork(numerics));
  mgs.counts = true;
  for (size_t i = 0; i < wanted.mgs_widths.size(); ++i) {
    mgs.acc_bits = wanted.mgs_widths[i];
    run.Count(mgs, [all, i](size_t sample, const Counts& counts) {
      all[sample]->survey.counts[i] += counts;
    });
  }
}

void MeasurePairs(LayerRun& run, PairCounts& pairs) {
  Station& station = run.station();
  const Format format = run.layer().format();
  const Family family = FamilyOf(format);
  const auto range = [&](size_t operand) {
    return family == Family::kFloat ? CodeRange{-kMostOctave, kMostOctave}
                                    : run.layer().QuantizedOperandOf(operand).Multiplied();
  };
  pairs = {range(kW), range(kX)};
  const Coding coding = PlainCoding(format);
  const ProductCall call = run.CallFor(coding);
  const Arrangement& arrangement = run.layer().arrangement();
  PairArguments a{family == Family::kInteger ? kBinsOfIntegers
                  : family == Family::kFp8   ? kBinsOfFp8
                                             : kBinsOfOctaves,
                  SmallFloatOf(format),
                  SizesOf(arrangement, coding, call),
                  pairs.weights.min,
                  pairs.activations.min,
                  Word(pairs.weights.size()),
                  Word(pairs.activations.size())};
  a.steps = DivisorOf(a.product.steps);
  const size_t bins = size_t{a.w_bins} * a.x_bins;
  a.at = station.Claim(2 * bins, [&pairs, bins](const uint32_t* words) {
    pairs.counts.resize(bins);
    std::memcpy(pairs.counts.data(), words, bins * sizeof(uint64_t));
  });
  const Block& tables =
      arrangement.Tables(coding, arrangement.Unfolds(run.layer().quantized().numerics));
  station.Launch(
      station.gpu().KernelOf(PlainVariant("pairs", station.abilities(), 1, DefinitionsOf(coding))),
      size_t{a.product.steps} * a.product.products.value,
      a.product.w_sample_stride == 0 ? 1 : run.samples(),
      {call.operands[kW].block, call.operands[kX].block, &tables, station.results()}, a);
}

void MeasureErrors(LayerRun& run, LayerRun& in_fp32, const LayerSetup& setup,
                   std::span<const Numerics> accumulators, Measured measured) {
  Station& station = run.station();
  const LayerShape& shape = run.layer().layer().shape;
  const Block& signal =
      RunInto(in_fp32, {.format = Format::kFp32}, Goal::kSums, kScaledWithoutBias, 0);
  const Block& exact =
      AddsExactFloats(setup.numerics)
          ? RunInto(run, WithExactSum(setup.numerics), Goal::kExactDoubles, kRawSums, 1)
          : RunInto(run, WithExactSum(setup.numerics), Goal::kDoubles, kRawSums, 1);
  const ProductCall call = run.CallFor(PlainCoding(setup.numerics.format));
  const std::vector all(measured.begin(), measured.end());
  // It sets `part` in the errors from `first` to `end`.
  const auto add_squares = [&](int kind, const Block& sums, double LayerError::*part, size_t first,
                               size_t end) {
    using Totals = std::array<double, 4>;
    constexpr size_t kWords = sizeof(Totals) / sizeof(uint32_t);
    const uint at = station.Claim(all.size() * kWords, [=](const uint32_t* words) {
      for (size_t sample = 0; sample < all.size(); ++sample) {
        Totals totals;
        std::memcpy(totals.data(), words + sample * kWords, sizeof(totals));
        for (size_t i = first; all[sample] != nullptr && i < end; ++i)
          all[sample]->errors[i].*part = (totals[0] + totals[1]) + (totals[2] + totals[3]);
      }
    });
    station.Cover("squares", 1, 4, all.size(),
                  {&signal, &exact, &sums, call.stage, &in_fp32.layer().Stage(), call.largest[kW],
                   call.largest[kX], station.results()},
                  SquaresArguments{kind, Word(shape.outputs()), DivisorOf(shape.channel_run()),
                                   DivisorOf(shape.channels), call.ending.constant_scale,
                                   call.ending.w_scaling, call.ending.x_scaling, at});
  };
  for (LayerMeasured* each : all) {
    if (each != nullptr) each->errors.resize(accumulators.size());
  }
  add_squares(kSquaresOfSignal, exact, &LayerError::signal, 0, accumulators.size());
  if (RoundsOperands(setup))
    add_squares(kSquaresOfOperandError, exact, &LayerError::operands, 0, accumulators.size());
  for (size_t i = 0; i < accumulators.size(); ++i) {
    Numerics numerics = accumulators[i];
    if (HasNoSumError(numerics)) continue;
    numerics.counts = false;
    add_squares(kSquaresOfSumError, RunInto(run, numerics, Goal::kDoubles, kRawSums, 2),
                &LayerError::accumulator, i, i + 1);
  }
}

}  // namespace mgs::gpu
