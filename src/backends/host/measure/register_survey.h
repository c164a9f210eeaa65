#pragma once

#include <span>

#include "backends/products/codes.h"
#include "program/measurements.h"

namespace mgs {

// `wants_sum_bits` may be false to save time; the survey's `sum_bits` are then empty.
RegisterSurvey SurveyRegisters(const LayerCodes& codes, Format format, std::span<const int> widths,
                               bool wants_sum_bits, LayerContext& context);

}  // namespace mgs
