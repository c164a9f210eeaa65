// Inputs with one image in each file.
#pragma once

#include "data/sources/source.h"

namespace mgs {

// In any letter case. Formats that the engine cannot read count too, so that they are reported
// and not passed over.
bool HasImageExtension(std::string_view name);

std::unique_ptr<Source> OpenImage(const std::filesystem::path& path, const LabelOptions& labels);
// All its images, sorted by path. Labels come from --labels, or else from the tree itself.
std::unique_ptr<Source> OpenImageTree(const std::shared_ptr<FileTree>& tree,
                                      const LabelOptions& labels);
std::unique_ptr<Source> OpenImageList(const std::filesystem::path& path,
                                      const LabelOptions& labels);

}  // namespace mgs
