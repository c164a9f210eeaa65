// Samples told apart by their contents, whatever their names and their order. Each has a *key*; see
// KeyOf() in network/feed.h.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace mgs {

// By position in a data set; nothing for an unreadable sample.
using SampleKeys = std::vector<std::optional<uint64_t>>;

// The positions of the readable samples, without those that repeat an earlier one, in the order of
// their keys. That is a shuffle which is the same for any order of the data set.
std::vector<size_t> ShuffledDistinct(const SampleKeys& keys);

}  // namespace mgs
