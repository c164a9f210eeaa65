// How a device takes the measurements of program/measurements.h. Each function only notes launches.
// It fills in its results when the station next finishes, so those must stay where they are.
#pragma once

#include "backends/gpu/layers/layer_run.h"
#include "program/measurements.h"

namespace mgs::gpu {

// One for each sample.
using Measured = std::span<LayerMeasured* const>;

// `values` are W and X, without a block for a constant.
void MeasureStatistics(Station& station, const Layer& layer, const Shape& x_shape,
                       std::array<DeviceTensor, 2> values, LayerWanted::Statistics wanted,
                       Measured measured);

// Appends the differences of `tried` from an FP32 output that has not been clamped.
void MeasureDifferences(LayerRun& tried, const Block& fp32_output, Measured measured);

void MeasureSurvey(LayerRun& run, const Numerics& numerics, const LayerWanted& wanted,
                   Measured measured);

// Of all samples together.
void MeasurePairs(LayerRun& run, PairCounts& pairs);

// The two runs are of one layer on the same samples. A sample may have null for its results.
void MeasureErrors(LayerRun& run, LayerRun& in_fp32, const LayerSetup& setup,
                   std::span<const Numerics> accumulators, Measured measured);

}  // namespace mgs::gpu
