#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "data/files/file_tree.h"
#include "data/labels/classes.h"

namespace mgs {

struct ListEntry {
  size_t line;
  std::string path;
  std::string label;  // empty if the line has none
};

// Reads lines of a path and a label, between which stands a tab, a semicolon, a comma or a space.
// `is_file` says whether a path names an image: that tells titles and headers from entries, finds
// the column of paths, and settles where a path with spaces or commas ends.
std::vector<ListEntry> ParseLabelList(std::string_view text,
                                      const std::function<bool(const std::string&)>& is_file);

// Reads a file that holds only labels, in the order of the samples: a text list, an IDX file or a
// .npy array. Fails unless there are `count`.
std::vector<int64_t> ReadLabelColumn(const DataFile& file, size_t count, const Classes& classes);
std::vector<int64_t> ReadLabelColumn(const std::filesystem::path& path, size_t count,
                                     const Classes& classes);

}  // namespace mgs
