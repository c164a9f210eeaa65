#include "study/workload/contents.h"

#include <map>

namespace mgs {

std::vector<size_t> ShuffledDistinct(const SampleKeys& keys) {
  std::map<uint64_t, size_t> firsts;
  for (size_t position = 0; position < keys.size(); ++position) {
    if (const std::optional<uint64_t> key = keys[position]) firsts.emplace(*key, position);
  }
  std::vector<size_t> positions;
  positions.reserve(firsts.size());
  for (const auto& [key, position] : firsts) positions.push_back(position);
  return positions;
}

}  // namespace mgs
