#include "kernels/sum_bits_dot.h"

#include "kernels/dispatch.h"
#include "numerics/sum_bits.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sum_bits_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using D = hn::ScalableTag<int32_t>;
using V = hn::Vec<D>;
constexpr size_t kTileRows = kHas32Registers ? 8 : 4;

// BitsFor(), from the exponent of a float.
HWY_INLINE V BitsOfLanes(V value) {
  const V magnitude = hn::Xor(value, hn::BroadcastSignBit(value));
  // Without the bit below the leading one, it cannot round up to the next power of two.
  const V sparse = hn::AndNot(hn::ShiftRight<1>(magnitude), magnitude);
  const V exponent =
      hn::ShiftRight<23>(hn::BitCast(D(), hn::ConvertTo(hn::RebindToFloat<D>(), sparse)));
  return hn::Max(hn::Sub(exponent, hn::Set(D(), 125)), hn::Set(D(), 1));
}

template <size_t kRows>
HWY_INLINE void RunTile(const IntBlock& block, const int32_t* panel, size_t row, size_t lane) {
  V sums[kRows];
  V lows[kRows];
  V highs[kRows];
  HWY_UNROLL(8)
  for (size_t r = 0; r < kRows; ++r) sums[r] = lows[r] = highs[r] = hn::Zero(D());
  for (size_t k = 0; k < block.length; ++k) {
    const V lanes = hn::Load(D(), panel + k * kLanes<int32_t>);
    HWY_UNROLL(8)
    for (size_t r = 0; r < kRows; ++r) {
      sums[r] = hn::Add(sums[r], MultiplyPairs(BroadcastPair(block.Row(row + r) + k), lanes));
      lows[r] = hn::Min(lows[r], sums[r]);
      highs[r] = hn::Max(highs[r], sums[r]);
    }
  }
  HWY_UNROLL(8)
  for (size_t r = 0; r < kRows; ++r) {
    const V peak = BitsOfLanes(hn::Max(highs[r], hn::Not(lows[r])));
    hn::StoreU(hn::Or(hn::ShiftLeft<SumBits::kPeakShift>(peak), BitsOfLanes(sums[r])), D(),
               block.Sums(row + r) + lane);
  }
}

void SumBitsDot(const IntBlock block, Buffer& panel_buffer) {
  auto* panel = panel_buffer.Reserve<int32_t>(block.length * kLanes<int32_t>);
  for (size_t lane = 0; lane < block.lanes; lane += kLanes<int32_t>) {
    // Each operand is paired with zero, since pairs multiply faster than 32-bit lanes do.
    for (size_t k = 0; k < block.length; ++k) {
      hn::Store(hn::And(LoadWidened(D(), block.Lanes(k) + lane), hn::Set(D(), 0xFFFF)), D(),
                panel + k * kLanes<int32_t>);
    }
    ForEachRowTile<kTileRows>(block.rows, [&](auto rows, size_t row) MGS_INLINED {
      RunTile<rows>(block, panel, row, lane);
    });
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void SumBitsDot(Isa isa, const IntBlock& block, Buffer& panel) {
  MGS_KERNEL(isa, SumBitsDot)(block, panel);
}

}  // namespace mgs
#endif
