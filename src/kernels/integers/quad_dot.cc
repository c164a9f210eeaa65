// An operand whose codes do not fit the instruction's bytes is lowered by an *offset*. With a for
// the rows' and b for the lanes', r * l = (r - a) * (l - b) + b * r + a * (l - b). Each sum starts
// at its middle term, and a row of ones gives the last.
#include "kernels/integers/quad_dot.h"

#include <algorithm>

#include "kernels/vectors/dispatch.h"
#include "util/fail.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/quad_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/shuffles-inl.h"
#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || (HWY_TARGET == HWY_NEON && HWY_ARCH_ARM_A64)

class QuadKernel {
 public:
  QuadKernel(const IntSlab& slab, OperandRanges codes, Buffer& memory)
      : slab_(slab),
        row_offset_(OffsetFor(codes[0], INT8_MIN)),
        lane_offset_(OffsetFor(codes[1], kLeastQuadByte)),
        quads_(CeilDiv<size_t>(slab.length, 4)),
        row_size_(RoundUp(slab.length, kLanes<int16_t>) / 4 + 1),
        keeps_rows_(slab.lanes > kPanelLanes),
        panel_(memory.Reserve<int32_t>(quads_ * kPanelLanes +
                                       (1 + (keeps_rows_ ? slab.rows : kTileRows)) * row_size_)),
        ones_(panel_ + quads_ * kPanelLanes),
        rows_(ones_ + row_size_) {}

  void Run() const {
    constexpr size_t kLongPanel = 256;
    constexpr size_t kRowCodesAhead = 2048;  // for rows so short that the next tile is too near
    const size_t share = CeilDiv(slab_.length, slab_.rows);
    // Neighbouring taps of a Conv share their memory, which has just been written.
    const bool are_lanes_far = slab_.length >= kLongPanel && slab_.lane_offsets[1] >= slab_.lanes;
    for (size_t lane = 0; lane < slab_.lanes; lane += kPanelLanes) {
      const size_t vectors = CeilDiv(std::min(slab_.lanes - lane, kPanelLanes), kLanes<int32_t>);
      PackPanel(lane, vectors);
      size_t asked = are_lanes_far ? 0 : slab_.length;
      ForEachRowTile<kTileRows>(slab_.rows, [&](auto rows, size_t row) MGS_INLINED {
        // A large matrix of weights comes from memory. If it is the lanes, each tile asks for a
        // share of the next panel, and if it is the rows, for those to come.
        for (const size_t end = std::min(asked + rows * share, slab_.length); asked < end;
             ++asked) {
          for (size_t i = 0; i < kPanelLanes; i += 32)
            hwy::Prefetch(slab_.Lanes(asked) + lane + std::max<size_t>(kPanelLanes, 32) + i);
        }
        int32_t* packed = rows_ + (keeps_rows_ ? row : 0) * row_size_;
        if (lane == 0) PackRows(row, rows, packed);
        const int16_t* coming = lane == 0 ? slab_.Row(row + rows) + kRowCodesAhead : nullptr;
        MultiplyRows<rows>(packed, vectors, coming, slab_.Sums(row) + lane);
      });
      if (row_offset_ != 0) AddLastTerm(lane, vectors);
    }
  }

 private:
  using D = hn::ScalableTag<int32_t>;
  using D16 = hn::ScalableTag<int16_t>;
  using V16 = hn::Vec<D16>;
  static constexpr size_t kTileRows = 6;
  static constexpr size_t kTileVectors = kHas32Registers ? 4 : 2;
  static constexpr size_t kPanelLanes = kTileVectors * kLanes<int32_t>;

  static int32_t OffsetFor(CodeRange codes, int32_t least_byte) {
    return codes.min >= least_byte && codes.max <= least_byte + UINT8_MAX ? 0
                                                                          : codes.min - least_byte;
  }

  // A packed row has the start of its sums, and then its bytes, with zeros to end the last quad.
  HWY_NOINLINE void PackRows(size_t first, size_t count, int32_t* HWY_RESTRICT to) const {
    const hn::Rebind<int8_t, D16> bytes;
    const size_t last = (slab_.length - 1) / kLanes<int16_t> * kLanes<int16_t>;
    const auto is_in_last = hn::FirstN(D16(), slab_.length - last);
    const V16 offset = hn::Set(D16(), static_cast<int16_t>(row_offset_));
    const auto factor = hn::BitCast(D(), hn::Set(D16(), static_cast<int16_t>(lane_offset_)));
    for (size_t row = first; row < first + count; ++row, to += row_size_) {
      auto starts = hn::Zero(D());
      const auto pack = [&](size_t k, V16 codes, V16 lowered) MGS_INLINED {
        starts = hn::Add(starts, MultiplyPairs(hn::BitCast(D(), codes), factor));
        hn::StoreU(hn::DemoteTo(bytes, lowered), bytes, reinterpret_cast<int8_t*>(to + 1) + k);
      };
      const int16_t* from = slab_.Row(row);
      for (size_t k = 0; k < last; k += kLanes<int16_t>) {
        const V16 codes = hn::LoadU(D16(), from + k);
        pack(k, codes, hn::Sub(codes, offset));
      }
      const V16 codes = hn::LoadU(D16(), from + last);
      pack(last, hn::IfThenElseZero(is_in_last, codes),
           hn::IfThenElseZero(is_in_last, hn::Sub(codes, offset)));
      to[0] = lane_offset_ == 0 ? 0 : hn::GetLane(hn::SumOfLanes(D(), starts));
    }
  }

  // Beyond the last k it repeats that, since the rows have zeros there.
  HWY_NOINLINE void PackPanel(size_t lane, size_t vectors) const {
    const IntSlab slab = slab_;
    // Two codes go to bytes from zero up, where neither borrows from the other, and then to the
    // instruction's.
    const V16 raise =
        hn::Set(D16(), static_cast<int16_t>(-(lane_offset_ + kLeastQuadByte) * 0x101));
    const V16 signs = hn::Set(D16(), static_cast<int16_t>(-kLeastQuadByte * 0x101));
    auto* to = reinterpret_cast<int16_t*>(panel_);
    for (size_t k = 0; k < slab.length; k += 4, to += 2 * kPanelLanes) {
      const auto at = [&](size_t i) { return slab.Lanes(std::min(k + i, slab.length - 1)) + lane; };
      const int16_t* const from[] = {at(0), at(1), at(2), at(3)};
      HWY_UNROLL(2)
      for (size_t i = 0; i < kPanelLanes; i += kLanes<int16_t>) {
        if (i >= vectors * kLanes<int32_t>) break;
        const auto two = [&](size_t first) MGS_INLINED {
          const V16 high = hn::ShiftLeft<8>(hn::LoadU(D16(), from[first + 1] + i));
          const V16 both = hn::Add(hn::Add(hn::LoadU(D16(), from[first] + i), high), raise);
          return kLeastQuadByte == 0 ? both : hn::Xor(both, signs);
        };
        StoreAlternating(two(0), two(2), D16(), to + 2 * i);
      }
    }
  }

  template <size_t kRows>
  HWY_INLINE void MultiplyRows(const int32_t* rows, size_t vectors, const int16_t* coming,
                               int32_t* sums) const {
    ForEachRowTile<kTileVectors>(vectors, [&](auto count, size_t vector) MGS_INLINED {
      RunTile<kRows, count>(rows, vector * kLanes<int32_t>, coming, sums);
    });
  }

  template <size_t kRows, size_t kVectors>
  HWY_NOINLINE void RunTile(const int32_t* rows, size_t lane, const int16_t* coming,
                            int32_t* to) const {
    const size_t row_size = row_size_;
    const size_t sum_stride = slab_.sum_stride;
    const size_t coming_step = coming == nullptr ? 0 : 4 * kTileRows;
    if (coming == nullptr) coming = slab_.row_data;
    Int32Vector sums[kRows][kVectors];
    HWY_UNROLL(6)
    for (size_t r = 0; r < kRows; ++r) {
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v) sums[r][v] = hn::Set(D(), rows[r * row_size]);
    }
    const int32_t* panel = panel_ + lane;
    const int32_t* const last = rows + quads_;
    do {
      ++rows;
      hwy::Prefetch(coming);
      coming += coming_step;
      Int32Vector lanes[kVectors];
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v) lanes[v] = hn::Load(D(), panel + v * kLanes<int32_t>);
      panel += kPanelLanes;
      HWY_UNROLL(6)
      for (size_t r = 0; r < kRows; ++r) {
        const Int32Vector factor = hn::Set(D(), rows[r * row_size]);
        HWY_UNROLL(4)
        for (size_t v = 0; v < kVectors; ++v)
          sums[r][v] = AddQuadDots(lanes[v], factor, sums[r][v]);
      }
    } while (rows != last);
    HWY_UNROLL(6)
    for (size_t r = 0; r < kRows; ++r) {
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v)
        hn::StoreU(sums[r][v], D(), to + r * sum_stride + lane + v * kLanes<int32_t>);
    }
  }

  HWY_NOINLINE void AddLastTerm(size_t lane, size_t vectors) const {
    std::fill_n(ones_, row_size_, 0);
    std::fill_n(reinterpret_cast<int8_t*>(ones_ + 1), slab_.length, 1);
    HWY_ALIGN int32_t totals[kPanelLanes];
    MultiplyRows<1>(ones_, vectors, nullptr, totals);
    for (size_t i = 0; i < vectors * kLanes<int32_t>; i += kLanes<int32_t>) {
      const Int32Vector term = hn::Mul(hn::Load(D(), totals + i), hn::Set(D(), row_offset_));
      for (size_t row = 0; row < slab_.rows; ++row) {
        int32_t* sums = slab_.Sums(row) + lane + i;
        hn::StoreU(hn::Add(hn::LoadU(D(), sums), term), D(), sums);
      }
    }
  }

  const IntSlab slab_;
  const int32_t row_offset_;
  const int32_t lane_offset_;
  const size_t quads_;
  const size_t row_size_;
  const bool keeps_rows_;  // for the next panel. Otherwise all tiles share their memory.
  int32_t* const panel_;   // [quad][lane]
  int32_t* const ones_;
  int32_t* const rows_;
};

void QuadSums(const IntSlab& slab, OperandRanges codes, Buffer& memory) {
  QuadKernel(slab, codes, memory).Run();
}

#else

void QuadSums(const IntSlab& /*slab*/, OperandRanges /*codes*/, Buffer& /*memory*/) {
  Fail("this instruction set has no dot instructions");
}

#endif

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void QuadSums(Isa isa, const IntSlab& slab, OperandRanges codes, Buffer& memory) {
  MGS_KERNEL(isa, QuadSums)(slab, codes, memory);
}

}  // namespace mgs
#endif
