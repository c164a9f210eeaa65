#pragma once

#include "data/sources/source.h"
#include "util/digest.h"

namespace mgs {

// Adds a sample's label and its content.
void AddSample(const Sample& sample, Digest& digest);

}  // namespace mgs
