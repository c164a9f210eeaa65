// What narrow registers of several widths would do with a layer's operands.
#pragma once

#include <span>
#include <vector>

#include "layers/codes.h"
#include "numerics/sum_bits.h"

namespace mgs {

struct RegisterSurvey {
  RegisterSurvey& operator+=(const RegisterSurvey& other);

  SumBitsHistogram sum_bits;
  std::vector<Counts> counts;  // of `mgs`, for each width
};

// `wants_sum_bits` may be false to save time; `sum_bits` is then empty.
RegisterSurvey SurveyRegisters(const LayerCodes& codes, Format format, std::span<const int> widths,
                               bool wants_sum_bits, LayerContext& context);

}  // namespace mgs
