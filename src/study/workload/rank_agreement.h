// Ranks on different machines may find different files under the same names. So each compares what
// it has with what the root has. All ranks call these functions together.
#pragma once

#include <string>
#include <string_view>

#include "data/dataset.h"
#include "mgs/ranks.h"

namespace mgs {

// `what` names the thing that `digest` stands for.
void RequireSameOnRanks(const Ranks& ranks, std::string_view what, const std::string& digest);
// Of the first `limit` samples, each rank reads those that it will run, and the root reads all.
void RequireSameDataOnRanks(const Ranks& ranks, Dataset data, size_t limit, std::string_view noun);

}  // namespace mgs
