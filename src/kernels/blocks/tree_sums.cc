// The adder of BlockAdder::kFlushingTree. Its operands are packed with their subnormals made zero.
#include "kernels/blocks/stretches.h"
#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/tree_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/panels-inl.h"
#include "kernels/vectors/masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using namespace panels;

constexpr size_t kTreeSize = 4;
constexpr size_t kStretch = 32;

// Products of normal FP16 numbers and their sums are never subnormal, and need no kFlushes.
template <bool kFlushes>
HWY_INLINE V Flushed(V value) {
  if constexpr (!kFlushes) return value;
  return hn::IfThenZeroElse(hn::Lt(hn::Abs(value), hn::Set(d, 0x1p-126F)), value);
}

template <bool kFlushes, bool kCounts, size_t kRows>
HWY_INLINE void AddTile(const Stretch& stretch, size_t row) {
  const Tile tile(stretch, row);
  V sums[kRows][2];
  VI kept[kRows][2];
  ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
    sums[r][v] = Flushed<kFlushes>(hn::LoadU(d, stretch.sums + tile.Place(r, v)));
    kept[r][v] = hn::Zero(di);
  });
  for (size_t k = 0; k < stretch.length; k += kTreeSize) {
    ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
      const auto add = [](V a, V b) MGS_INLINED { return Flushed<kFlushes>(hn::Add(a, b)); };
      const auto product = [&](size_t i) MGS_INLINED {
        const V value = Flushed<kFlushes>(tile.Product(r, v, k + i));
        if constexpr (kCounts) kept[r][v] = CountIf(di, IsNotZero(value), kept[r][v]);
        return value;
      };
      sums[r][v] = add(sums[r][v], add(add(product(0), product(1)), add(product(2), product(3))));
    });
  }
  ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
    hn::StoreU(sums[r][v], d, stretch.sums + tile.Place(r, v));
  });
  for (size_t r = 0; kCounts && r < kRows; ++r) {
    VI not_zero = hn::Zero(di);
    for (size_t k = 0; k < stretch.length; ++k)
      not_zero = hn::Add(not_zero, AreNotZero(tile.Exponents(r, k)));
    for (size_t v = 0; v < 2; ++v) {
      const VI lost = hn::Sub(HalfOf(not_zero, v), kept[r][v]);
      AddTo(stretch.truncated + tile.Place(r, v), lost);
      AddTo(stretch.vanished + tile.Place(r, v), lost);
    }
  }
}

template <bool kFlushes, bool kCounts>
HWY_NOINLINE void AddStretch(const Stretch& given) {
  const Stretch stretch = given;  // so that the compiler knows that stores leave it alone
  ForEachRowTile<2>(stretch.rows, [&](auto rows, size_t row) MGS_INLINED {
    AddTile<kFlushes, kCounts, rows>(stretch, row);
  });
}

StretchAdder AdderFor(const BlockJob& job) {
  const auto add = job.has_wide_range
                       ? (job.counts ? AddStretch<true, true> : AddStretch<true, false>)
                       : (job.counts ? AddStretch<false, true> : AddStretch<false, false>);
  return {kStretch, kTreeSize, nullptr, add};
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

StretchAdder FlushingTreeAdder(Isa isa, const BlockJob& job) {
  return MGS_KERNEL(isa, AdderFor)(job);
}

}  // namespace mgs
#endif
