#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace mgs {

using Shape = std::vector<int64_t>;

// The number of elements. Fails for a shape that is negative or past the limits.
int64_t Elements(std::span<const int64_t> shape);
// The product of the sizes of axes [first, last).
int64_t Elements(const Shape& shape, size_t first, size_t last);
std::string ToString(std::span<const int64_t> shape);

// Without a first axis of size 1, unless that is the only one.
Shape WithoutBatch(Shape shape);
Shape WithoutOnes(Shape shape);

// Row-major, in elements.
Shape StridesOf(const Shape& shape);
Shape Broadcast(const Shape& a, const Shape& b);
// The strides with which a tensor of shape `from` reads as one of shape `to`.
Shape BroadcastStrides(const Shape& from, const Shape& to);

// 0, 1, 2 and so on.
Shape FirstAxes(size_t count);
// Counts a negative axis from the end.
size_t ResolveAxis(int64_t axis, size_t rank);
// Also refuses an axis that is named twice.
std::vector<size_t> ResolveAxes(std::span<const int64_t> axes, size_t rank);

}  // namespace mgs
