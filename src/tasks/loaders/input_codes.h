#pragma once

#include "data/images/preprocess.h"

namespace mgs {

// From the dequantizer that the input of a prepared graph goes into. Empty if there is none.
InputCodes CodesOfInput(const Graph& graph);

}  // namespace mgs
