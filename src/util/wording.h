// Numbers and names as people read them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace mgs {

// 0 if `whole` is 0.
inline double Ratio(uint64_t part, uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// 1,234,567
std::string WithCommas(uint64_t count);
// 1.23 M
std::string Abbreviated(uint64_t count);
// 12.34%, or 0.0012%, or <0.001%; "-" for nothing.
std::string Percent(std::optional<double> fraction);
// At least `digits` digits of a figure that is not negative: 0.0123, 12.3, 12,345, 1.23 M.
std::string Figure(double value, int digits = 3);
// "1 image", "1,000 images"
std::string Counted(uint64_t count, std::string_view noun);
// "a, b, c"
std::string Listed(std::span<const std::string> names);

// "; did you mean 'sweep'?" if one of `known` is what `typed` is likely to be a slip for, else "".
std::string Suggestion(std::string_view typed, std::span<const std::string> known);

// A bar with the rate and the time left. A total of 0 means that it is not known.
std::string ProgressLine(size_t done, size_t total, double samples_per_second);

}  // namespace mgs
