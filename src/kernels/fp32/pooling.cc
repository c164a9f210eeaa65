#include "kernels/fp32/pooling.h"

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/pooling.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

template <bool kIsMax>
void PoolRowBy(const PooledRow shape, std::span<const float* const> rows, float* joined,
               float* output) {
  constexpr size_t kCount = kLanes<float>;
  const hn::ScalableTag<float> d;
  const auto neutral = hn::Set(d, kIsMax ? -INFINITY : 0.0F);
  const size_t extent = shape.extent();
  for (size_t i = 0; i < shape.padding; i += kCount) hn::StoreU(neutral, d, joined + i);
  for (size_t i = 0; shape.padding + i < extent; i += kCount) {
    auto column = neutral;
    if (i < shape.inputs) {
      for (const float* row : rows) {
        const auto value = hn::LoadU(d, row + i);
        column =
            kIsMax ? hn::IfThenElse(hn::Or(hn::Gt(value, column), hn::IsNaN(value)), value, column)
                   : hn::Add(column, value);
      }
      column = hn::IfThenElse(FirstLanes(d, std::min(shape.inputs - i, kCount)), column, neutral);
    }
    hn::StoreU(column, d, joined + shape.padding + i);
  }
  for (size_t x = 0; x < shape.outputs; x += kCount) {
    auto result = neutral;
    for (size_t tap = 0; tap < shape.taps; ++tap) {
      const float* from = joined + x * shape.stride + tap * shape.dilation;
      const auto value = shape.stride == 1 ? LoadEveryNth<1>(d, from) : LoadEveryNth<2>(d, from);
      result =
          kIsMax ? hn::IfThenElse(hn::Lt(result, value), value, result) : hn::Add(result, value);
    }
    StoreFirst(d, result, std::min(shape.outputs - x, kCount), output + x);
  }
}

void PoolRow(const PooledRow& shape, std::span<const float* const> rows, float* joined,
             float* output) {
  (shape.is_max ? PoolRowBy<true> : PoolRowBy<false>)(shape, rows, joined, output);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void PoolRow(Isa isa, const PooledRow& shape, std::span<const float* const> rows, float* joined,
             float* output) {
  MGS_KERNEL(isa, PoolRow)(shape, rows, joined, output);
}

}  // namespace mgs
#endif
