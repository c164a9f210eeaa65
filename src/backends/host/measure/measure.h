// How the host takes the measurements of program/measurements.h. Operand pairs are in
// pair_counter.h.
#pragma once

#include <span>
#include <vector>

#include "backends/host/loaded_layer.h"
#include "program/program.h"

namespace mgs {

// `wants_sum_bits` may be false to save time; the survey's `sum_bits` are then empty.
RegisterSurvey SurveyRegisters(const LayerCodes& codes, const Numerics& numerics,
                               std::span<const int> widths, bool wants_sum_bits,
                               LayerContext& context);

// For these two, `codes` are in the order of addition.
std::vector<HighAccesses> SurveyStores(const LayerCodes& codes, std::span<const Numerics> stores,
                                       LayerContext& context);

// Such sums take a double to be exact. For all others the engine has an exact policy.
bool AddsExactFloats(const Numerics& numerics);
// Of a model's own codes nothing is rounded, and the difference would be FP32's own error.
bool RoundsOperands(const LayerSetup& setup);
bool HasNoSumError(const Numerics& numerics);

// The exact sum of the products that `numerics` add, for each output. It is before scales and
// biases.
std::vector<double> ExactSums(const LoadedLayer& layer, const Numerics& numerics,
                              const LayerCodes& codes, LayerContext& context);

// The layer's error under each of `accumulators`. `codes` were made from `operands`.
std::vector<LayerError> ErrorsOf(const LoadedLayer& layer, const LayerSetup& setup,
                                 const OperandTensors& operands, const LayerCodes& codes,
                                 std::span<const Numerics> accumulators, LayerContext& context);

// Those of `dots` that fall on the sample with this number; see LayerWanted.
ListedDots ListDots(const LoadedLayer& layer, const LayerCodes& codes,
                    std::span<const uint64_t> dots, size_t number);

LayerTensors ListTensors(const LoadedLayer& layer, const Numerics& numerics,
                         const LayerCodes& codes, size_t number, LayerContext& context);

OperandStatistics StatisticsOf(const Network& network, const Layer& layer,
                               const OperandTensors& operands, LayerWanted::Statistics wanted);

// Runs a quantized layer with exact sums on the operands that gave `fp32_output`.
std::vector<ChannelDifference> DifferencesOf(const LoadedLayer& tried,
                                             const OperandTensors& operands,
                                             const Tensor& fp32_output, LayerContext& context);

// A language model's `output` has a score for each token of the vocabulary at each position. All
// tokens of the item but the first are scored.
std::vector<TokenScore> ScoreOutput(const Network& network, const Tensor& output,
                                    const BatchItem& item, bool is_fp32, int threads);

}  // namespace mgs
