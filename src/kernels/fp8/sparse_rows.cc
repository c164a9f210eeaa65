#include "kernels/fp8/sparse_rows.h"

#include "kernels/vectors/dispatch.h"
#include "numerics/formats.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp8/sparse_rows.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// Returns the largest codes of a magnitude, with those in `largest`.
Int32Vector AppendRow(const int16_t* codes, size_t length, bool keeps_zeros, Int32Vector largest,
                      SparseRows& rows) {
  const hn::ScalableTag<int32_t> d;
  auto* terms = rows.terms.As<int32_t>();
  size_t end = rows.starts.back();
  auto places = hn::ShiftLeft<8>(hn::Iota(d, 0));
  const auto beyond = hn::Set(d, static_cast<int32_t>(length << 8));
  const auto least_dropped = hn::Set(d, keeps_zeros ? -1 : 0);
  for (size_t k = 0; k < length; k += kLanes<int32_t>) {
    const auto code = LoadWidened(d, codes + k);
    const auto magnitude = hn::And(code, hn::Set(d, kFp8SignBit - 1));
    const auto is_kept = hn::And(hn::Gt(magnitude, least_dropped), hn::Lt(places, beyond));
    largest = hn::Max(largest, hn::IfThenElseZero(is_kept, magnitude));
    const uint64_t kept = BitsOf(d, is_kept);
    end += StoreChosen(d, hn::Or(places, code), kept, terms + end);
    places = hn::Add(places, hn::Set(d, static_cast<int32_t>(kLanes<int32_t> << 8)));
  }
  terms[end] = -1;
  rows.starts.push_back(end + 1);
  return largest;
}

void ListTerms(const Fp8Slab& given, Side side, bool keeps_zeros, SparseRows& rows) {
  const Fp8Slab slab = given;
  const size_t most = side == Side::kRows ? slab.rows : slab.lanes;
  rows.starts.reserve(most + 1);
  rows.terms.Reserve<int32_t>(most * (slab.length + 1) + kLanes<int32_t>);
  const hn::ScalableTag<int32_t> d;
  auto largest = hn::Zero(d);
  if (side == Side::kRows) {
    for (size_t row = 0; row < slab.rows; ++row)
      largest = AppendRow(slab.Row(row), slab.length, keeps_zeros, largest, rows);
  } else {
    constexpr size_t kCount = kLanes<int16_t>;
    const size_t stride = RoundUp(slab.length, kCount);
    Buffer memory;
    auto* by_lane = memory.Reserve<int16_t>(kCount * stride);
    for (size_t first = 0; first < slab.lanes; first += kCount) {
      const auto lanes_at = [&](size_t k) MGS_INLINED { return slab.Lanes(k) + first; };
      Transpose(slab.length, kCount, lanes_at, by_lane, stride);
      for (size_t i = 0; i < std::min(kCount, slab.lanes - first); ++i) {
        if (slab.live[first + i] != 0)
          largest = AppendRow(by_lane + i * stride, slab.length, keeps_zeros, largest, rows);
      }
    }
  }
  rows.largest_magnitude = hn::GetLane(hn::MaxOfLanes(d, largest));
}

void TransposeRows(const Fp8Slab& given, int16_t* to, size_t stride) {
  const Fp8Slab slab = given;
  for (size_t first = 0; first < slab.length; first += kMaxPanelLanes) {
    const auto row_at = [&](size_t row) MGS_INLINED { return slab.Row(row) + first; };
    Transpose(slab.rows, std::min(kMaxPanelLanes, slab.length - first), row_at, to + first * stride,
              stride);
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

SparseRows ListTerms(Isa isa, const Fp8Slab& slab, Side side, bool keeps_zeros) {
  SparseRows rows;
  MGS_KERNEL(isa, ListTerms)(slab, side, keeps_zeros, rows);
  return rows;
}

void TransposeRows(Isa isa, const Fp8Slab& slab, int16_t* to, size_t stride) {
  MGS_KERNEL(isa, TransposeRows)(slab, to, stride);
}

}  // namespace mgs
#endif
