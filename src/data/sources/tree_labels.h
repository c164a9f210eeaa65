// The labels that a tree of images has of its own.
#pragma once

#include "data/sources/source.h"

namespace mgs {

// A label, or nothing, for each of `images`, which are indices into the tree's paths.
using TreeLabels = std::vector<std::optional<int64_t>>;

// The name of the folder below `top` that holds `path`; empty if it lies in `top` itself.
std::string_view FolderBelow(std::string_view top, std::string_view path);
// Takes those folders for classes. `top` is empty, or ends in a slash.
TreeLabels LabelsOfFolders(const FileTree& tree, const std::string& top,
                           std::span<const size_t> images, const LabelOptions& options);

// In a WebDataset, the files of a sample share their name up to its first dot, and 17.cls
// or 17.json has the label of 17.jpg. If the tree is one, this returns true, and keeps one image of
// each sample.
bool TakeWebDatasetSamples(const FileTree& tree, std::vector<size_t>& images, const Warn& warn);
// Empty if those files hold no labels.
TreeLabels LabelsBesideImages(FileTree& tree, std::span<const size_t> images,
                              const Classes& classes);

}  // namespace mgs
