// The batches of CIFAR-10 and CIFAR-100, in both forms that their authors publish.
#pragma once

#include "data/sources/source.h"

namespace mgs {

std::unique_ptr<Source> OpenCifar(const DataFile& file, const LabelOptions& labels);
std::unique_ptr<Source> OpenCifarPickle(const DataFile& file, const LabelOptions& labels);

}  // namespace mgs
