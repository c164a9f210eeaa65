#pragma once

#include "data/files/file_tree.h"

namespace mgs {

// Whether it is a zip or a tar file, compressed or not.
bool LooksLikeArchive(const DataFile& file);

// Reads through it once, for the list of its files. Nothing is unpacked to the disk.
std::shared_ptr<FileTree> OpenArchive(const std::filesystem::path& path);

}  // namespace mgs
