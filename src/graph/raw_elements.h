#pragma once

#include <cstdint>
#include <string_view>

#include "graph/tensor.h"

namespace mgs {

// How many bytes `count` packed elements take; 4-bit ones go two to a byte.
uint64_t PackedBytes(DataType type, int64_t count);

// Fills `tensor` from packed little-endian elements of its type, of which `bytes` has enough.
void UnpackElements(std::string_view bytes, Tensor& tensor);

}  // namespace mgs
