#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace mgs {

// For picking a layer's dot products at random: `count` different numbers below `population`, in
// order. A seed means the same everywhere.
std::vector<uint64_t> Draw(uint64_t count, uint64_t population, uint32_t seed, size_t layer);

}  // namespace mgs
