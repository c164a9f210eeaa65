// All that a study can learn about the inside of a run.
//
// Tensors belong to the back end, and may never leave its device. So a study *declares* what it
// wants of each layer, in a LayerWanted, and gets plain numbers back, in a LayerMeasured.
#pragma once

#include <array>
#include <span>
#include <tuple>
#include <vector>

#include "mgs/results.h"
#include "numerics/quantize.h"
#include "numerics/split_store.h"
#include "numerics/sum_bits.h"
#include "program/magnitudes.h"

namespace mgs {

class Program;

// What narrow registers of several widths would do with a layer's operands.
struct RegisterSurvey {
  RegisterSurvey& operator+=(const RegisterSurvey& other);
  auto Fields() { return std::tie(sum_bits, counts); }

  SumBitsHistogram sum_bits;
  std::vector<Counts> counts;  // of `mgs`, for each width
};

// How many MACs multiply each weight code by each activation code.
struct PairCounts {
  auto Fields() { return std::tie(weights, activations, counts); }
  // Calls visit(weight, activation, count) for the pairs that occur.
  template <typename Visit>
  void ForEach(Visit visit) const {
    for (size_t i = 0; i < counts.size(); ++i) {
      if (counts[i] == 0) continue;
      const auto index = static_cast<int32_t>(i);
      visit(weights.min + index / activations.size(), activations.min + index % activations.size(),
            counts[i]);
    }
  }

  CodeRange weights;
  CodeRange activations;
  std::vector<uint64_t> counts;
};

// A layer's own error, as sums of squares over its outputs.
//
// The *signal* is what the layer's dot products are in FP32, on the inputs that it really gets.
// Rounding the operands, and under some policies the products, adds one error, which an exact sum
// would have too. The accumulator adds another, which is measured against that exact sum.
struct LayerError {
  LayerError& operator+=(const LayerError& other);
  SignalToNoise InDecibels() const;

  double signal = 0;
  double operands = 0;
  double accumulator = 0;
};

// What an infinite error is given as. JSON has no infinity, and null would say that there is none.
inline constexpr double kLeastDecibels = -300;

// Of the mean layer: each has the same say, whatever its size and scale. Layers without a signal
// have none.
LayerError MeanOverLayers(std::span<const LayerError> layers);

// The codes of some dot products of a layer, one after another, and each by k.
struct ListedDots {
  size_t length = 0;  // of each
  CodeRange w_range;  // of the codes that the layer can have
  CodeRange x_range;
  std::vector<int32_t> w;
  std::vector<int32_t> x;
};

// The dot products of all the passes that `numerics` take, one pass after another.
ListedDots InPasses(const ListedDots& whole, const Numerics& numerics);

// A layer's operands and results, as docs/guides/error.md describes them.
struct LayerTensors {
  std::vector<float> w;  // constants come only with sample number 0
  std::vector<float> x;
  std::vector<double> sums;
  std::vector<double> exact_sums;
  std::vector<float> scale;
  std::vector<float> row_scales;
  std::vector<float> column_scales;
  std::vector<float> output;
};

// What calibration needs to know of a layer's real operands. The first sample of a batch may bring
// the histograms of all.
struct OperandStatistics {
  std::array<Magnitudes, 2> operands;  // of those that are not constant
  std::vector<double> input_means;     // for each input channel of a Conv
};

// How the outputs of a quantized layer with exact sums differ from FP32's, in one output channel.
struct ChannelDifference {
  double mean = 0;
  // Sums over the outputs that a fused activation lets through, since the others do no harm. In
  // this order, they are of 1, the difference, its square, FP32's output, and its square.
  std::array<double, 5> passed{};
};

struct LayerWanted {
  enum class Statistics { kNone, kRanges, kHistograms };

  // Of any layer.
  Statistics statistics = Statistics::kNone;
  // Of a layer in FP32. These programs, of the same back end, have quantized versions of it. Each
  // runs on its operands, and is compared with its output.
  std::vector<const Program*> tried;

  // Of a quantized layer. The first two follow the lanes and the order with which it runs.
  std::vector<int> mgs_widths;
  bool sum_bits = false;
  bool pairs = false;                  // they go to Wanted::pair_totals
  std::vector<Numerics> errors_under;  // accumulators
  // In rising order. Each is a sample's number times the layer's outputs, plus an output's index.
  std::vector<uint64_t> dots;
  bool tensors = false;
  std::vector<Numerics> stores;  // of integers, all with the same lanes, order and passes
};

// On one sample. What was not wanted is empty.
struct LayerMeasured {
  OperandStatistics statistics;
  std::vector<std::vector<ChannelDifference>> differences;  // for each program that was tried
  RegisterSurvey survey;
  std::vector<LayerError> errors;  // under each accumulator
  ListedDots dots;
  LayerTensors tensors;
  std::vector<HighAccesses> stores;
};

// How well a language model foresaw one token. Its *surprise* is minus the logarithm of the
// probability that the model gave it.
struct TokenScore {
  // So that a perplexity, which is e to the mean surprise, is still a double.
  static constexpr float kMostSurprise = 700;

  double surprise;
  double baseline_surprise;
  double divergence;  // KL, with FP32's probabilities as the true ones if either run is FP32
  bool is_right;
  bool agrees;  // with the baseline, on the likeliest token
};

}  // namespace mgs
