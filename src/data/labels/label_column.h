// Files that hold only labels, in the order of the samples: a text list, an IDX file or a .npy
// array.
#pragma once

#include "data/files/file_tree.h"
#include "data/labels/classes.h"

namespace mgs {

// Fails unless there are `count`.
std::vector<int64_t> ReadLabelColumn(const DataFile& file, size_t count, const Classes& classes);
std::vector<int64_t> ReadLabelColumn(const std::filesystem::path& path, size_t count,
                                     const Classes& classes);

}  // namespace mgs
