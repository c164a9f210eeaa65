#include "kernels/blocks/float_dot.h"

#include <algorithm>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/double_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr hn::ScalableTag<double> d;
constexpr size_t kPanelLanes = 2 * kLanes<double>;
constexpr size_t kStretch = 64;  // of k, so that its operands stay in the cache

// The products are exact, so it does not matter whether MulAdd fuses.
template <size_t kRows>
HWY_INLINE void AddTile(const double* rows, const double* panel, size_t length, double* sums,
                        size_t stride) {
  hn::Vec<decltype(d)> tile[2 * kRows];
  const auto place = [&](size_t i)
                         MGS_INLINED { return sums + i / 2 * stride + i % 2 * kLanes<double>; };
  HWY_UNROLL(8)
  for (size_t i = 0; i < 2 * kRows; ++i) tile[i] = hn::LoadU(d, place(i));
  for (size_t k = 0; k < length; ++k) {
    HWY_UNROLL(8)
    for (size_t i = 0; i < 2 * kRows; ++i) {
      const auto lanes = hn::Load(d, panel + k * kPanelLanes + i % 2 * kLanes<double>);
      tile[i] = hn::MulAdd(hn::Set(d, rows[i / 2 * kStretch + k]), lanes, tile[i]);
    }
  }
  HWY_UNROLL(8)
  for (size_t i = 0; i < 2 * kRows; ++i) hn::StoreU(tile[i], d, place(i));
}

template <typename Code>
void DoubleDot(ValueTables tables, const Slab<Code, double>& slab, Buffer& buffer) {
  const auto value_of = [](const float* fp8, Code code) MGS_INLINED {
    return sizeof(Code) == sizeof(int16_t) ? fp8[code & 0xFF] : ValueOf(code);
  };
  auto* panel = buffer.Reserve<double>(kStretch * (kPanelLanes + slab.rows));
  double* rows = panel + kStretch * kPanelLanes;
  std::fill_n(slab.sums, slab.rows * slab.sum_stride, 0.0);
  for (size_t first = 0; first < slab.length; first += kStretch) {
    const auto part = slab.Part(first, std::min(kStretch, slab.length - first));
    for (size_t row = 0; row < part.rows; ++row) {
      for (size_t k = 0; k < part.length; ++k)
        rows[row * kStretch + k] = value_of(tables.rows, part.Row(row)[k]);
    }
    for (size_t lane = 0; lane < part.lanes; lane += kPanelLanes) {
      for (size_t k = 0; k < part.length; ++k) {
        const Code* codes = part.Lanes(k) + lane;
        for (size_t i = 0; i < kPanelLanes; ++i)
          panel[k * kPanelLanes + i] = value_of(tables.lanes, codes[i]);
      }
      ForEachRowTile<4>(part.rows, [&](auto count, size_t row) MGS_INLINED {
        AddTile<count>(rows + row * kStretch, panel, part.length, part.Sums(row) + lane,
                       part.sum_stride);
      });
    }
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void DoubleDot(Isa isa, ValueTables tables, const Slab<int16_t, double>& fp8, Buffer& panel) {
  MGS_KERNEL(isa, DoubleDot<int16_t>)(tables, fp8, panel);
}

void DoubleDot(Isa isa, Format format, const Slab<int16_t, double>& fp8, Buffer& panel) {
  const float* values = Fp8Of(format).Values().data();
  DoubleDot(isa, ValueTables{values, values}, fp8, panel);
}

void DoubleDot(Isa isa, Format /*format*/, const Slab<FloatCode, double>& floats, Buffer& panel) {
  MGS_KERNEL(isa, DoubleDot<FloatCode>)({}, floats, panel);
}

}  // namespace mgs
#endif
