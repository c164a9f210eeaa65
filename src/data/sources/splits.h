// A *split* is the part of a data set that is for training, for validation or for testing.
#pragma once

#include "data/sources/source.h"

namespace mgs {

// In the order in which they are preferred.
enum class DataSplit { kNone, kTrain, kValidation, kTest };

// For a folder's name, such as "Testing" or "seg_train".
DataSplit SplitNamed(std::string_view name);

// The folder of an archive that holds the class folders, with a slash at its end, or "". Nobody can
// name a folder inside an archive, so this passes through those that hold everything, and picks a
// split. It takes the images that lie elsewhere out of `images`, and says so.
std::string TopFolder(const FileTree& tree, std::vector<size_t>& images, const Warn& warn);

}  // namespace mgs
