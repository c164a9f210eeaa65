// Inputs with one image in each file.
#pragma once

#include "data/sources/source.h"

namespace mgs {

bool IsNamedTga(std::string_view path);
// Indices into the tree's paths. TGA files count only if there are no other images: 0.2.0 passed
// over them, and a data set that ran then must keep its samples and labels.
std::vector<size_t> ImagesIn(const FileTree& tree);

std::unique_ptr<Source> OpenImage(const std::filesystem::path& path, const LabelOptions& labels);
// All its images, sorted by path. Labels come from --labels, or else from the tree itself.
std::unique_ptr<Source> OpenImageTree(const std::shared_ptr<FileTree>& tree,
                                      const LabelOptions& labels);
std::unique_ptr<Source> OpenImageList(const std::filesystem::path& path,
                                      const LabelOptions& labels);

}  // namespace mgs
