#include "graph/strided.h"

#include <algorithm>

namespace mgs {

void CopyStrided(const Tensor& from, int64_t offset, const Shape& shape, const Shape& strides,
                 Tensor& to) {
  from.Visit([&]<typename T>(T) {
    const T* source = from.elements<T>().data();
    T* target = to.elements<T>().data();
    ForEachStretch<1>(shape, {strides}, [&](int64_t position, int64_t count, auto at, auto step) {
      const T* first = source + offset + at[0];
      if (step[0] == 1) {
        std::copy_n(first, count, target + position);
      } else {
        for (int64_t i = 0; i < count; ++i) target[position + i] = first[i * step[0]];
      }
    });
  });
}

void Transpose(const Tensor& from, std::span<const size_t> order, Tensor& to) {
  const Shape source_strides = StridesOf(from.shape());
  Shape shape;
  Shape strides;
  for (const size_t axis : order) {
    shape.push_back(from.shape()[axis]);
    strides.push_back(source_strides[axis]);
  }
  to.Reset(from.type(), shape);
  CopyStrided(from, 0, shape, strides, to);
}

}  // namespace mgs
