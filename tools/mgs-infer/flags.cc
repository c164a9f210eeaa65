#include "flags.h"

#include <set>

namespace mgs::cli {

std::vector<int> Flags::ToIntegers(const std::string& flag, const std::string& text, int min) {
  constexpr int64_t kMaxValues = 1024;
  std::set<int> values;
  for (const std::string& field : SplitFields(text, ',')) {
    const size_t dots = field.find("..");
    const int64_t first = ToInteger<int>(flag, field.substr(0, dots), min);
    const int64_t last =
        dots == field.npos ? first : ToInteger<int>(flag, field.substr(dots + 2), min);
    if (last < first) FailUsage("{}: the range {} runs backwards", flag, field);
    if (last - first + std::ssize(values) >= kMaxValues) {
      FailUsage("{}: it has more than {} values", flag, kMaxValues);
    }
    for (int64_t value = first; value <= last; ++value) values.insert(static_cast<int>(value));
  }
  return {values.begin(), values.end()};
}

}  // namespace mgs::cli
