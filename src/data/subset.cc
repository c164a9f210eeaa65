#include "data/subset.h"

#include <algorithm>
#include <map>
#include <random>
#include <set>

#include "util/fail.h"
#include "util/wording.h"

namespace mgs {

// The samples are lined up class by class, and cut into `count` equal stretches. The class in the
// middle of each stretch gets one more sample.
std::vector<size_t> SpreadPositions(const SampleClasses& classes, size_t count) {
  std::map<std::optional<int64_t>, size_t> groups;
  std::vector<std::vector<size_t>> members;  // in the order in which the classes first appear
  for (size_t position = 0; position < classes.size(); ++position) {
    const auto [group, is_new] = groups.emplace(classes[position], members.size());
    if (is_new) members.emplace_back();
    members[group->second].push_back(position);
  }
  std::mt19937 random(1);  // the standard fixes its sequence
  std::vector<size_t> positions;
  size_t lined_up = 0;
  for (const std::vector<size_t>& own : members) {
    lined_up += own.size();
    const size_t share =
        (2 * lined_up * count + classes.size()) / (2 * classes.size()) - positions.size();
    for (size_t i = 0; i < share; ++i) {
      // Anywhere in its own stretch of the class, since even steps could fall in with a pattern.
      const size_t first = i * own.size() / share;
      positions.push_back(own[first + random() % ((i + 1) * own.size() / share - first)]);
    }
  }
  std::ranges::sort(positions);
  return positions;
}

std::string DescribeFewClasses(const SampleClasses& classes, size_t count) {
  std::set<std::optional<int64_t>> seen;
  size_t in_first = 0;
  size_t changes = 0;
  for (size_t position = 0; position < classes.size(); ++position) {
    seen.insert(classes[position]);
    if (position < count) in_first = seen.size();
    if (position > 0 && classes[position] != classes[position - 1]) ++changes;
  }
  const bool is_sorted_by_class = changes + 1 == seen.size();
  const bool is_narrow = 2 * in_first < std::min(count, seen.size());
  if (count < 2 || in_first == seen.size() || !(is_sorted_by_class || is_narrow)) return "";
  return fmt::format("{} of the {} classes", WithCommas(in_first), WithCommas(seen.size()));
}

}  // namespace mgs
