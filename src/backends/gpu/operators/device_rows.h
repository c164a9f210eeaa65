#pragma once

#include "backends/gpu/device/arguments.h"
#include "graph/shape.h"

namespace mgs::gpu {

inline constexpr size_t kItemsOfRow = 16;

// For the kernels that reduce along the axes from `first` to `end`.
RowArguments RowsAlong(const Shape& shape, size_t first, size_t end);

}  // namespace mgs::gpu
