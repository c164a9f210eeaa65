#include "graph/shape.h"

#include <algorithm>
#include <numeric>

#include "util/fail.h"
#include "util/limits.h"

namespace mgs {

int64_t Elements(std::span<const int64_t> shape) {
  if (shape.size() > limits::kTensorRank) {
    Fail("a tensor has {} axes; the limit is {}", shape.size(), limits::kTensorRank);
  }
  // Empty axes count as 1 here, so that no stride of an empty tensor overflows either.
  int64_t extent = 1;
  bool empty = false;
  for (const int64_t size : shape) {
    if (size < 0) Fail("the shape {} has a negative size", ToString(shape));
    if (size > limits::kTensorElements / extent) {
      Fail("a tensor of shape {} is past the limit of {} elements", ToString(shape),
           limits::kTensorElements);
    }
    empty = empty || size == 0;
    extent *= std::max<int64_t>(size, 1);
  }
  return empty ? 0 : extent;
}

int64_t Elements(const Shape& shape, size_t first, size_t last) {
  return Elements(std::span(shape).subspan(first, last - first));
}

std::string ToString(std::span<const int64_t> shape) {
  std::string text;
  for (const int64_t size : shape) text += fmt::format("{}{}", text.empty() ? "" : ", ", size);
  return "[" + text + "]";
}

Shape WithoutOnes(Shape shape) {
  std::erase(shape, 1);
  return shape;
}

Shape WithoutBatch(Shape shape) {
  if (shape.size() > 1 && shape.front() == 1) shape.erase(shape.begin());
  return shape;
}

Shape StridesOf(const Shape& shape) {
  Shape strides(shape.size(), 1);
  for (size_t axis = shape.size(); axis-- > 1;) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

Shape Broadcast(const Shape& a, const Shape& b) {
  if (a.size() < b.size()) return Broadcast(b, a);
  Shape result = a;
  for (size_t axis = 0; axis < b.size(); ++axis) {
    int64_t& size = result[a.size() - b.size() + axis];
    if (size == 1) size = b[axis];
    if (b[axis] != size && b[axis] != 1) {
      Fail("the shapes {} and {} do not broadcast", ToString(a), ToString(b));
    }
  }
  return result;
}

Shape BroadcastStrides(const Shape& from, const Shape& to) {
  if (Broadcast(from, to) != to) {
    Fail("the shape {} does not broadcast to {}", ToString(from), ToString(to));
  }
  Shape strides = StridesOf(from);
  for (size_t axis = 0; axis < from.size(); ++axis) {
    if (from[axis] == 1) strides[axis] = 0;
  }
  strides.insert(strides.begin(), to.size() - from.size(), 0);
  return strides;
}

Shape FirstAxes(size_t count) {
  Shape axes(count);
  std::iota(axes.begin(), axes.end(), 0);
  return axes;
}

size_t ResolveAxis(int64_t axis, size_t rank) {
  const auto count = static_cast<int64_t>(rank);
  if (axis < -count || axis >= count) Fail("axis {} is out of range for {} axes", axis, rank);
  return static_cast<size_t>(axis < 0 ? axis + count : axis);
}

std::vector<size_t> ResolveAxes(std::span<const int64_t> axes, size_t rank) {
  std::vector<size_t> resolved;
  for (const int64_t axis : axes) {
    const size_t next = ResolveAxis(axis, rank);
    if (std::ranges::count(resolved, next) != 0) Fail("axis {} is named twice", axis);
    resolved.push_back(next);
  }
  return resolved;
}

}  // namespace mgs
