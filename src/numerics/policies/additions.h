// Single additions that several rules are made of. Each counts and traces itself.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "numerics/policy.h"

namespace mgs {

inline int64_t AddClipping(RegisterRange range, int64_t sum, int64_t addend,
                           std::optional<size_t> k, Recorder record) {
  const int64_t result = range.Saturate(sum + addend);
  if (result != sum + addend) ++record.counts.overflows;
  record.Step(k, addend, result, {}, result == sum + addend ? "" : "clipped");
  return result;
}

inline int64_t AddWrapping(RegisterRange range, int64_t sum, int64_t addend,
                           std::optional<size_t> k, Recorder record) {
  const int64_t result = range.Wrap(sum + addend);
  if (result != sum + addend) ++record.counts.overflows;
  record.Step(k, addend, result, {}, result == sum + addend ? "" : "wrapped");
  return result;
}

inline constexpr std::string_view kRoundingLegend =
    "swamped: the smaller term was lost whole. rounded: part of it was.\n";

// How a trace names what a floating-point addition lost: "" if `result` is exact.
inline std::string_view LossOf(double sum, double addend, double result) {
  // Both tests are needed, since the subtraction may itself lose a small term.
  if (result - sum == addend && result - addend == sum) return "";
  return result == sum || result == addend ? "swamped" : "rounded";
}

inline float SumInFormat(const Numerics& numerics, double a, double b) {
  const Fp8Format& format = Fp8Of(numerics.format);
  return numerics.rounding == Rounding::kTruncate ? format.TruncatedSum(a, b) : format.Cast(a + b);
}

inline float AddInFormat(const Numerics& numerics, double sum, double addend,
                         std::optional<size_t> k, Recorder record) {
  const Fp8Format& format = Fp8Of(numerics.format);
  const float result = SumInFormat(numerics, sum, addend);
  const bool saturated = std::abs(sum + addend) > format.max;
  record.Step<double>(k, addend, result, {}, saturated ? "clipped" : LossOf(sum, addend, result));
  return result;
}

inline std::vector<float> RoundedProducts(const Fp8Format& format, Fp8Codes w, Fp8Codes x) {
  std::vector<float> products(w.size());
  for (size_t k = 0; k < w.size(); ++k) {
    products[k] = format.RoundProduct(format.Product(w[k], x[k]));
  }
  return products;
}

}  // namespace mgs
