#pragma once

#include "data/sources/source.h"

namespace mgs {

// The data set in a folder or an archive: its images, or else the files of CIFAR, MNIST or a .npz.
// Of several splits it takes the test split, and says so.
std::unique_ptr<Source> OpenTree(const std::shared_ptr<FileTree>& tree, const LabelOptions& labels);

}  // namespace mgs
