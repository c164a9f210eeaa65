#include "study/probes/probe.h"

#include <algorithm>
#include <random>
#include <set>

namespace mgs {

// By Floyd's method. The standard fixes this engine's sequence.
std::vector<uint64_t> Draw(uint64_t count, uint64_t population, uint32_t seed, size_t layer) {
  std::seed_seq seeds{seed, static_cast<uint32_t>(layer)};
  std::mt19937_64 random(seeds);
  std::set<uint64_t> drawn;
  for (uint64_t top = population - std::min(count, population); top < population; ++top) {
    if (!drawn.insert(random() % (top + 1)).second) drawn.insert(top);
  }
  return {drawn.begin(), drawn.end()};
}

}  // namespace mgs
