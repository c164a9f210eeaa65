// The exact product multiplies pairs of 16-bit integers, over stretches so short that their sums
// fit 32 bits. Where the codes are too large for that, an operand is *split* into its low byte and
// the rest, and each part takes a pass.
#include "kernels/integers/long_sums.h"

#include <algorithm>

#include "kernels/vectors/dispatch.h"
#include "numerics/settings.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/long_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/integers/narrow_steps-inl.h"
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/multiply_tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using D32 = hn::ScalableTag<int32_t>;
using D64 = hn::ScalableTag<int64_t>;
using V64 = hn::Vec<D64>;

HWY_INLINE V64 LoadLong(const int32_t* from) {
  return hn::PromoteTo(D64(), hn::LoadU(hn::Rebind<int32_t, D64>(), from));
}

// One row and a few vectors at a time. A step takes `period` addends before its register is added
// to the sum, unless `is_exact`.
template <class Step>
Counts FollowRegisters(RegisterRange range, SumOrder order, size_t period, bool is_exact,
                       const LongSlab slab) {
  constexpr size_t kVectors = kHas32Registers ? 4 : 2;
  const Step step(range);
  std::vector<size_t> ends(order.groups());
  for (size_t i = 0; i < ends.size(); ++i)
    ends[i] = order.GroupAt(i).first + order.GroupAt(i).count;
  Events<V64> events;
  const size_t lanes = RoundUp(slab.lanes, kVectors * kLanes<int64_t>);
  for (size_t lane = 0; lane < lanes; lane += kVectors * kLanes<int64_t>) {
    HWY_ALIGN int64_t live[kVectors * kLanes<int64_t>];
    std::copy_n(slab.live + lane, std::size(live), live);
    for (size_t row = 0; row < slab.rows; ++row) {
      const int32_t* factors = slab.Row(row);
      const size_t first = row * slab.stack_stride + lane;
      V64 sums[kVectors];
      V64 registers[kVectors];
      V64 addends[kVectors];
      const auto for_vectors = [](auto visit) MGS_INLINED {
        HWY_UNROLL(4)
        for (size_t v = 0; v < kVectors; ++v) visit(v, v * kLanes<int64_t>);
      };
      for_vectors([&](size_t v, size_t) MGS_INLINED { sums[v] = hn::Zero(D64()); });
      for (size_t group = 0, k = 0; group < ends.size();) {
        for_vectors([&](size_t v, size_t) MGS_INLINED { registers[v] = step.Start(); });
        for (const size_t flush = std::min(group + period, ends.size()); group < flush; ++group) {
          for_vectors([&](size_t v, size_t) MGS_INLINED { addends[v] = hn::Zero(D64()); });
          for (; k < ends[group]; ++k) {
            const V64 factor = hn::Set(D64(), factors[k]);
            for_vectors([&](size_t v, size_t i) MGS_INLINED {
              const V64 product = MultiplyLong(factor, LoadLong(slab.Lanes(k) + first + i));
              addends[v] = hn::Add(addends[v], product);
            });
          }
          for_vectors([&](size_t v, size_t i) MGS_INLINED {
            const V64 addend = hn::And(addends[v], hn::Load(D64(), live + i));
            registers[v] = step.Add(addend, registers[v], events);
            if (is_exact) sums[v] = hn::Add(sums[v], addend);
          });
        }
        if constexpr (Step::kGivesSum) {
          for_vectors([&](size_t v, size_t) MGS_INLINED {
            if (!is_exact) sums[v] = hn::Add(sums[v], step.Value(registers[v]));
          });
        }
      }
      for_vectors([&](size_t v, size_t i)
                      MGS_INLINED { hn::StoreU(sums[v], D64(), slab.Sums(row) + lane + i); });
    }
  }
  return TallyOf(step, events, lanes * slab.rows * ends.size());
}

Counts LongRegisters(const Numerics& numerics, OnOverflow on_overflow, const LongSlab& slab) {
  const auto follow = on_overflow == OnOverflow::kSpill  ? FollowRegisters<MgsStep<int64_t, true>>
                      : on_overflow == OnOverflow::kWrap ? FollowRegisters<WrapStep<int64_t>>
                                                         : FollowRegisters<ClipStep<int64_t>>;
  const size_t period = numerics.flush_every / numerics.lanes;
  return follow(RegisterRange(numerics.acc_bits), OrderOf(slab, numerics.lanes),
                period == 0 ? slab.length : period, Spills(numerics), slab);
}

template <class Mac>
class SplitKernel {
 public:
  SplitKernel(const LongSlab& slab, OperandRanges codes, Buffer& memory)
      : slab_(slab),
        panel_(memory.Reserve<int32_t>(kMostStretch / 2 * (kPanelLanes + slab.rows))),
        rows_(reinterpret_cast<int16_t*>(panel_ + kMostStretch / 2 * kPanelLanes)) {
    // With a shorter stretch, the additions in 64 bits cost more than a second pass.
    const size_t least_stretch = std::min<size_t>(RoundUp(slab.length, size_t{2}), 32);
    for (const int split : {0b00, 0b10, 0b01, 0b11}) {
      is_split_ = {(split & 1) != 0, (split & 2) != 0};
      const int64_t of_rows = is_split_[0] ? 256 : std::max(codes[0].Magnitude(), 1);
      const int64_t of_lanes = is_split_[1] ? 256 : std::max(codes[1].Magnitude(), 1);
      stretch_ = std::min<size_t>(INT32_MAX / (of_rows * of_lanes) / 2 * 2, kMostStretch);
      if (std::max(of_rows, of_lanes) <= INT16_MAX && stretch_ >= least_stretch) break;
    }
  }

  void Run() const {
    for (size_t k = 0; k < slab_.length; k += stretch_) {
      const LongSlab stretch = slab_.Part(k, std::min(stretch_, slab_.length - k));
      for (int row_shift = 0; row_shift <= (is_split_[0] ? 8 : 0); row_shift += 8) {
        PackRows(stretch, row_shift);
        for (size_t lane = 0; lane < slab_.lanes; lane += kPanelLanes) {
          for (int lane_shift = 0; lane_shift <= (is_split_[1] ? 8 : 0); lane_shift += 8) {
            PackPanel(stretch, lane, lane_shift);
            AddPass(stretch.length, lane, row_shift + lane_shift, k + row_shift + lane_shift == 0);
          }
        }
      }
    }
  }

 private:
  static constexpr size_t kMostStretch = 256;  // whose panel stays in the first cache
  static constexpr size_t kPanelLanes = kPlainTileVectors * kLanes<int32_t>;

  HWY_INLINE Int32Vector LoadPart(const int32_t* from, size_t side, int shift) const {
    const int32_t mask = is_split_[side] && shift == 0 ? UINT8_MAX : -1;
    return hn::And(hn::ShiftRightSame(hn::LoadU(D32(), from), shift), hn::Set(D32(), mask));
  }

  HWY_NOINLINE void PackRows(const LongSlab stretch, int shift) const {
    const hn::Rebind<int16_t, D32> d16;
    for (size_t row = 0; row < stretch.rows; ++row) {
      for (size_t k = 0; k < stretch.length; k += kLanes<int32_t>) {
        hn::StoreU(hn::DemoteTo(d16, LoadPart(stretch.Row(row) + k, 0, shift)), d16,
                   rows_ + row * kMostStretch + k);
        hwy::Prefetch(stretch.Row(std::min(row + 4, stretch.rows - 1)) + k);
      }
    }
  }

  HWY_NOINLINE void PackPanel(const LongSlab stretch, size_t lane, int shift) const {
    int32_t* to = panel_;
    for (size_t k = 0; k < stretch.length; k += 2) {
      for (size_t i = lane; i < lane + kPanelLanes; i += kLanes<int32_t>, to += kLanes<int32_t>) {
        const auto low = hn::And(LoadPart(stretch.Lanes(k) + i, 1, shift), hn::Set(D32(), 0xFFFF));
        const auto high =
            k + 1 < stretch.length ? LoadPart(stretch.Lanes(k + 1) + i, 1, shift) : hn::Zero(D32());
        hn::Store(hn::Or(low, hn::ShiftLeft<16>(high)), D32(), to);
        hwy::Prefetch(stretch.Lanes(k) + i + kPanelLanes);
        if (k + 1 < stretch.length) hwy::Prefetch(stretch.Lanes(k + 1) + i + kPanelLanes);
      }
    }
  }

  HWY_NOINLINE void AddPass(size_t length, size_t lane, int shift, bool is_first) const {
    HWY_ALIGN int32_t sums[kPlainTileRows][kPanelLanes];
    const int32_t* panel = panel_;
    for (size_t first = 0; first < slab_.rows; first += kPlainTileRows) {
      const size_t rows = std::min(kPlainTileRows, slab_.rows - first);
      const IntSlab tile{.length = length,
                         .row_data = rows_ + first * kMostStretch,
                         .row_stride = kMostStretch,
                         .sums = sums[0],
                         .sum_stride = kPanelLanes};
      const auto load = [&](size_t step, size_t v) MGS_INLINED {
        return hn::Load(D32(), panel + step * kPanelLanes + v * kLanes<int32_t>);
      };
      if (rows == kPlainTileRows) {
        MultiplyTile<Mac, kPlainTileRows, kPlainTileVectors>(tile, 0, 0, load);
      } else {
        for (size_t r = 0; r < rows; ++r) MultiplyTile<Mac, 1, kPlainTileVectors>(tile, r, 0, load);
      }
      for (size_t r = 0; r < rows; ++r) {
        int64_t* totals = slab_.Sums(first + r) + lane;
        for (size_t i = 0; i < kPanelLanes; i += kLanes<int64_t>) {
          const V64 sum = hn::ShiftLeftSame(LoadLong(sums[r] + i), shift);
          hn::StoreU(is_first ? sum : hn::Add(sum, hn::LoadU(D64(), totals + i)), D64(),
                     totals + i);
        }
      }
    }
  }

  const LongSlab slab_;
  int32_t* const panel_;  // [pair of k][lane]
  int16_t* const rows_;   // kMostStretch apart
  std::array<bool, 2> is_split_{};
  size_t stretch_ = 0;
};

void LongSums(Isa isa, const LongSlab& slab, OperandRanges codes, Buffer& memory) {
  if (slab.is_stack() || slab.rows == 1) {
    // Nothing would share a panel. With all products in one group, the register costs nothing.
    FollowRegisters<WrapStep<int64_t>>(RegisterRange(32), {slab.length, 1, slab.length}, 1, true,
                                       slab);
  } else {
    WithPairMac(isa, [&](auto mac) { SplitKernel<decltype(mac)>(slab, codes, memory).Run(); });
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void LongSums(Isa isa, const LongSlab& slab, OperandRanges codes, Buffer& memory) {
  MGS_KERNEL(isa, LongSums)(isa, slab, codes, memory);
}

Counts LongRegisters(Isa isa, const Numerics& numerics, OnOverflow on_overflow,
                     const LongSlab& slab) {
  return MGS_KERNEL(isa, LongRegisters)(numerics, on_overflow, slab);
}

}  // namespace mgs
#endif
