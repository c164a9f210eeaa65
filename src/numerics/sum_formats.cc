#include "numerics/sum_formats.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace mgs {
namespace {

// In the order of their numbers.
const std::vector<std::pair<std::string, SumRegister>>& AllSumFormats() {
  static const auto all = [] {
    std::vector<std::pair<std::string, SumRegister>> formats = {{"fp32", {}}, {"fp16", {5, 10}}};
    for (int x = 2; x <= 8; ++x) {
      for (int y = 1; y <= kFp32FracBits; ++y)
        formats.emplace_back(fmt::format("e{}m{}", x, y), SumRegister{x, y});
    }
    return formats;
  }();
  return all;
}

}  // namespace

double SumRegister::max() const {
  return std::ldexp(2 - std::ldexp(1.0, -mantissa_bits), max_exponent());
}

double SumRegister::Rounded(double value, Rounding rounding) const {
  if (!std::isfinite(value)) return value;
  const int last_place = std::max(std::ilogb(value), min_exponent()) - mantissa_bits;
  const double steps = std::ldexp(value, -last_place);
  const double whole = rounding == Rounding::kNearest ? std::nearbyint(steps) : std::trunc(steps);
  return std::ldexp(whole, last_place) + 0.0;  // turns -0 into +0
}

std::span<const Named<SumFormat>> Names(SumFormat) {
  static const auto names = [] {
    std::vector<Named<SumFormat>> all;
    for (const auto& [name, bits] : AllSumFormats())
      all.push_back({static_cast<SumFormat>(all.size()), name});
    return all;
  }();
  return names;
}

SumFormat SumFormatNamed(std::string_view name) {
  for (const auto& [format, own] : Names(SumFormat())) {
    if (own == name) return format;
  }
  FailUsage("--sum-format: '{}' is not one of {}", name, kSumFormatsInWords);
}

SumRegister RegisterOf(SumFormat format) {
  const auto index = static_cast<size_t>(format);
  if (index >= AllSumFormats().size())
    FailUsage("--sum-format: there is no format number {}", index);
  return AllSumFormats()[index].second;
}

}  // namespace mgs
