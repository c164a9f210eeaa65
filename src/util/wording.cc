#include "util/wording.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace mgs {
namespace {

// The fewest insertions, deletions, changes and swaps of neighbours that turn `a` into `b`.
size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> two_back(b.size() + 1);
  std::vector<size_t> previous(b.size() + 1);
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), size_t{0});
  for (size_t i = 1; i <= a.size(); ++i) {
    two_back.swap(previous);
    previous.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t changed = previous[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
      row[j] = std::min({previous[j] + 1, row[j - 1] + 1, changed});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], two_back[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string WithCommas(uint64_t count) {
  if (count < 1000) return std::to_string(count);
  return fmt::format("{},{:03}", WithCommas(count / 1000), count % 1000);
}

std::string Abbreviated(uint64_t count) {
  if (count < 1'000'000) return WithCommas(count);
  double value = static_cast<double>(count) / 1e6;
  std::string_view units = "MGTP";
  for (; value >= 1000 && units.size() > 1; units.remove_prefix(1)) value /= 1000;
  return fmt::format("{:.2f} {}", value, units.front());
}

std::string Percent(std::optional<double> fraction) {
  if (!fraction) return "-";
  const double percent = 100 * *fraction;
  if (percent > 0 && percent < 0.001) return "<0.001%";
  return percent > 0 && percent < 0.01 ? fmt::format("{:.2g}%", percent)
                                       : fmt::format("{:.2f}%", percent);
}

std::string Figure(double value, int digits) {
  constexpr double kLargest = 1e18;
  if (!(value < kLargest)) return ">1000 P";
  if (value <= 0) return "0";
  const int decimals = digits - 1 - static_cast<int>(std::floor(std::log10(value)));
  return decimals > 0 ? fmt::format("{:.{}f}", value, decimals) : Abbreviated(std::llround(value));
}

std::string Counted(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", WithCommas(count), noun, count == 1 ? "" : "s");
}

std::string Listed(std::span<const std::string> names) {
  std::string all;
  for (const std::string& name : names) all += (all.empty() ? "" : ", ") + name;
  return all;
}

std::string Suggestion(std::string_view typed, std::span<const std::string> known) {
  constexpr size_t kLeastPrefix = 3;
  const std::string* best = nullptr;
  size_t least = typed.size() / 3 + 1;
  for (const std::string& name : known) {
    const bool is_prefix = typed.size() >= kLeastPrefix && name.starts_with(typed);
    const size_t distance = is_prefix ? 1 : EditDistance(typed, name);
    if (distance >= least) continue;
    least = distance;
    best = &name;
  }
  // Flags such as --calib for --calibration, or --calib-limit for --limit.
  for (size_t i = 0; best == nullptr && typed.starts_with("--") && i < known.size(); ++i) {
    if (typed.starts_with(known[i]) || known[i].ends_with(typed.substr(1))) best = &known[i];
  }
  return best == nullptr ? "" : fmt::format("; did you mean '{}'?", *best);
}

std::string ProgressLine(size_t done, size_t total, double samples_per_second) {
  constexpr size_t kWidth = 24;
  if (total == 0) return fmt::format("{}  {:.1f} inputs/s", WithCommas(done), samples_per_second);
  const int64_t left = std::llround(static_cast<double>(total - done) / samples_per_second);
  const std::string clock =
      left < 3600 ? fmt::format("{}:{:02}", left / 60, left % 60)
                  : fmt::format("{}:{:02}:{:02}", left / 3600, left / 60 % 60, left % 60);
  return fmt::format("[{:<{}}] {}/{}  {:.1f} inputs/s  {} left",
                     std::string(kWidth * done / total, '#'), kWidth, WithCommas(done),
                     WithCommas(total), samples_per_second, clock);
}

}  // namespace mgs
