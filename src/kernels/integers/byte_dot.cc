// The instruction, vpmaddubsw, takes one operand without a sign, so the lanes are moved up by an
// *offset*, and each sum starts at minus what that adds. A sum may wrap on the way. At the end of a
// stretch it is at most the product of the two operands' Euclidean norms, and a tile whose norms
// are too large takes that stretch in 16-bit integers instead. So does one with a large pair of row
// codes.
#include "kernels/integers/byte_dot.h"

#include <algorithm>
#include <vector>

#include "kernels/vectors/dispatch.h"
#include "util/fail.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/byte_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/multiply_tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3

constexpr size_t kByteStretch = 32;
constexpr int32_t kMostSquare = INT16_MAX * INT16_MAX;
// Two row codes whose magnitudes add up to this fit bytes, and cannot saturate the instruction.
constexpr int32_t kMostPair = 127;

class ByteKernel {
 public:
  static constexpr size_t kPanelLanes = kPlainTileVectors * kLanes<int16_t>;

  ByteKernel(const IntSlab& slab, CodeRange lanes, Buffer& memory)
      : slab_(slab),
        offset_(static_cast<int16_t>(-lanes.min)),
        stretches_(slab.length / kByteStretch),
        panel_(memory.Reserve<int16_t>(CeilDiv<size_t>(slab.length, 2) * kPanelLanes +
                                       slab.rows * stretches_ * kRowSize)),
        rows_(panel_ + CeilDiv<size_t>(slab.length, 2) * kPanelLanes),
        row_squares_(slab.rows * stretches_),
        most_row_squares_(stretches_) {}

  void Run() {
    ForEachRowTile<kPlainTileRows>(slab_.rows,
                                   [&](size_t count, size_t row) { PackRows(row, count); });
    const size_t share = CeilDiv(slab_.length, slab_.rows);
    for (size_t lane = 0; lane < slab_.lanes; lane += kPanelLanes) {
      PackPanel(lane);
      ForEachRowTile<kPlainTileRows>(slab_.rows, [&](auto count, size_t row) MGS_INLINED {
        // A large matrix of weights comes from memory, so each tile asks for a share of the next
        // panel.
        for (size_t k = row * share; k < std::min((row + count) * share, slab_.length); ++k) {
          for (size_t i = kPanelLanes; i < 2 * kPanelLanes; i += 32)
            hwy::Prefetch(slab_.Lanes(k) + lane + i);
        }
        RunTile<count>(row, lane);
      });
    }
  }

 private:
  using D = hn::ScalableTag<int16_t>;
  using D32 = hn::ScalableTag<int32_t>;
  using V = hn::Vec<D>;
  // A row's stretch has each pair of bytes twice, since 32 bits are broadcast by a load alone. The
  // start of its sums follows in the same way.
  static constexpr size_t kRowSize = kByteStretch + 2;

  static HWY_INLINE int32_t Total(Int32Vector values) {
    return hn::GetLane(hn::SumOfLanes(D32(), values));
  }

  // One tile, as [stretch][row].
  HWY_NOINLINE void PackRows(size_t first, size_t count) {
    alignas(16) static constexpr int8_t kTwice[16] = {0, 2,  0, 2,  4,  6,  4,  6,
                                                      8, 10, 8, 10, 12, 14, 12, 14};
    const auto twice = LoadTable(hn::ScalableTag<int8_t>(), kTwice);
    const auto minus_offset = hn::BitCast(D32(), hn::Set(D(), static_cast<int16_t>(-offset_)));
    const auto ones = hn::BitCast(D32(), hn::Set(D(), 1));
    int16_t* to = rows_ + first * stretches_ * kRowSize;
    for (size_t stretch = 0; stretch < stretches_; ++stretch) {
      int32_t largest = 0;
      auto largest_pairs = hn::Zero(D32());
      for (size_t row = first; row < first + count; ++row, to += kRowSize) {
        auto squares = hn::Zero(D32());
        auto starts = hn::Zero(D32());
        for (size_t k = 0; k < kByteStretch; k += kLanes<int16_t>) {
          const auto pairs = LoadPairs(slab_.Row(row) + stretch * kByteStretch + k);
          squares = IntPairMac::Add(pairs, pairs, squares);
          starts = IntPairMac::Add(pairs, minus_offset, starts);
          const auto magnitudes = hn::BitCast(D32(), hn::Abs(hn::BitCast(D(), pairs)));
          largest_pairs = hn::Max(largest_pairs, MultiplyPairs(magnitudes, ones));
          hn::StoreU(hn::BitCast(D(), hn::TableLookupBytes(pairs, twice)), D(), to + k);
        }
        to[kByteStretch] = to[kByteStretch + 1] = static_cast<int16_t>(Total(starts));
        largest = std::max(largest, Total(squares));
      }
      const bool pairs_fit = hn::AllFalse(D32(), hn::Gt(largest_pairs, hn::Set(D32(), kMostPair)));
      row_squares_[first * stretches_ + stretch] = pairs_fit ? largest : INT32_MAX;
    }
  }

  // Each 16-bit lane of the panel has the bytes of two values of k.
  HWY_NOINLINE void PackPanel(size_t lane) {
    const IntSlab slab = slab_;
    const V offsets = hn::Set(D(), static_cast<int16_t>(offset_ * 0x101));
    for (size_t first = 0; first < slab.length; first += kByteStretch) {
      auto largest = hn::Set(D32(), 1);
      for (size_t i = 0; i < kPanelLanes; i += kLanes<int16_t>) {
        const V live = hn::LoadU(D(), slab.live + lane + i);
        const auto at = [&](size_t k) MGS_INLINED {
          return k < slab.length ? hn::And(hn::LoadU(D(), slab.Lanes(k) + lane + i), live)
                                 : hn::Zero(D());
        };
        auto lower = hn::Zero(D32());
        auto upper = hn::Zero(D32());
        for (size_t k = first; k < std::min(first + kByteStretch, slab.length); k += 2) {
          const V even = at(k);
          const V odd = at(k + 1);
          hn::Store(hn::Add(hn::Add(even, hn::ShiftLeft<8>(odd)), offsets), D(),
                    panel_ + k / 2 * kPanelLanes + i);
          const auto low = hn::BitCast(D32(), hn::InterleaveLower(D(), even, odd));
          const auto high = hn::BitCast(D32(), hn::InterleaveUpper(D(), even, odd));
          lower = IntPairMac::Add(low, low, lower);
          upper = IntPairMac::Add(high, high, upper);
        }
        largest = hn::Max(largest, hn::Max(lower, upper));
      }
      if (first / kByteStretch == stretches_) return;
      most_row_squares_[first / kByteStretch] =
          kMostSquare / hn::GetLane(hn::MaxOfLanes(D32(), largest));
    }
  }

  template <size_t kRows>
  HWY_NOINLINE void RunTile(size_t row, size_t lane) const {
    HWY_ALIGN int32_t totals[kRows][kPanelLanes] = {};
    const int16_t* rows = rows_ + row * stretches_ * kRowSize;
    const int32_t* squares = row_squares_.data() + row * stretches_;
    for (size_t stretch = 0; stretch * kByteStretch < slab_.length; ++stretch) {
      const int16_t* panel = panel_ + stretch * kByteStretch / 2 * kPanelLanes;
      if (stretch < stretches_ && squares[stretch] <= most_row_squares_[stretch]) {
        AddBytes<kRows>(rows + stretch * kRows * kRowSize, panel, totals);
      } else {
        AddPairs<kRows>(row, stretch * kByteStretch, panel, totals);
      }
    }
    for (size_t r = 0; r < kRows; ++r)
      std::copy_n(totals[r], kPanelLanes, slab_.Sums(row + r) + lane);
  }

  static HWY_INLINE void AddTo(Int32Vector sums, int32_t* totals) {
    hn::Store(hn::Add(hn::Load(D32(), totals), sums), D32(), totals);
  }

  template <size_t kRows>
  static HWY_INLINE void AddBytes(const int16_t* rows, const int16_t* panel,
                                  int32_t (*totals)[kPanelLanes]) {
    const auto broadcast = [&](size_t r, size_t k) MGS_INLINED {
      return hn::BitCast(D(), BroadcastPair(rows + r * kRowSize + k));
    };
    V sums[kRows][kPlainTileVectors];
    HWY_UNROLL(8)
    for (size_t r = 0; r < kRows; ++r) sums[r][0] = sums[r][1] = broadcast(r, kByteStretch);
    HWY_UNROLL(2)
    for (size_t k = 0; k < kByteStretch; k += 2, panel += kPanelLanes) {
      const V lanes[] = {hn::Load(D(), panel), hn::Load(D(), panel + kLanes<int16_t>)};
      HWY_UNROLL(8)
      for (size_t r = 0; r < kRows; ++r) {
        const V factor = broadcast(r, k);
        HWY_UNROLL(2)
        for (size_t v = 0; v < kPlainTileVectors; ++v)
          sums[r][v] = hn::Add(sums[r][v], MultiplyBytePairs(lanes[v], factor));
      }
    }
    const hn::Half<D> half;
    HWY_UNROLL(8)
    for (size_t r = 0; r < kRows; ++r) {
      HWY_UNROLL(2)
      for (size_t v = 0; v < kPlainTileVectors; ++v) {
        int32_t* to = totals[r] + v * kLanes<int16_t>;
        AddTo(hn::PromoteTo(D32(), LowerHalf(half, sums[r][v])), to);
        AddTo(hn::PromoteTo(D32(), UpperHalf(half, sums[r][v])), to + kLanes<int32_t>);
      }
    }
  }

  template <size_t kRows>
  HWY_NOINLINE void AddPairs(size_t row, size_t k, const int16_t* panel,
                             int32_t (*totals)[kPanelLanes]) const {
    HWY_ALIGN int32_t sums[kRows][kPanelLanes];
    const IntSlab part{.length = std::min(kByteStretch, slab_.length - k),
                       .row_data = slab_.Row(row) + k,
                       .row_stride = slab_.row_stride,
                       .sums = sums[0],
                       .sum_stride = kPanelLanes};
    for (size_t lane = 0; lane < kPanelLanes; lane += kLanes<int16_t>) {
      const auto load = [&](size_t step, size_t v) MGS_INLINED {
        const int16_t* from = panel + step * kPanelLanes + lane + v * kLanes<int32_t>;
        const auto bytes =
            hn::LoadU(hn::Rebind<uint8_t, D>(), reinterpret_cast<const uint8_t*>(from));
        return hn::BitCast(D32(), hn::Sub(hn::PromoteTo(D(), bytes), hn::Set(D(), offset_)));
      };
      MultiplyTile<IntPairMac, kRows, 2>(part, 0, lane, load);
    }
    for (size_t r = 0; r < kRows; ++r) {
      for (size_t i = 0; i < kPanelLanes; i += kLanes<int32_t>)
        AddTo(hn::Load(D32(), sums[r] + i), totals[r] + i);
    }
  }

  const IntSlab slab_;
  const int16_t offset_;
  const size_t stretches_;  // the whole ones
  int16_t* const panel_;
  int16_t* const rows_;
  std::vector<int32_t> row_squares_;       // [row][stretch]: at a tile's first row, its largest
  std::vector<int32_t> most_row_squares_;  // that the panel allows in each stretch
};

bool AreBytesFaster(const IntSlab& slab, CodeRange lanes) {
  // Each side shares the cost of packing the other.
  constexpr size_t kLeastRows = 32;
  constexpr size_t kLeastLanes = 96;
  if (lanes.min > 0 || lanes.max < 0 || lanes.max - lanes.min > UINT8_MAX ||
      slab.rows < kLeastRows || slab.lanes < kLeastLanes || slab.length < 2 * kByteStretch) {
    return false;
  }
  constexpr size_t kProbes = 9;
  double row_square = 0;  // of the mean stretch
  double lane_square = 0;
  for (size_t probe = 0; probe < kProbes; ++probe) {
    const size_t first = probe * (slab.length - kByteStretch) / (kProbes - 1);
    const int16_t* row = slab.Row((2 * probe + 1) * slab.rows / (2 * kProbes));
    const size_t lane = (2 * probe + 1) * slab.lanes / (2 * kProbes);
    int32_t in_row = 0;
    int32_t in_lane = 0;
    for (size_t k = first; k < first + kByteStretch; ++k) {
      const int32_t code = slab.Lanes(k)[lane] & slab.live[lane];
      in_row += row[k] * row[k];
      in_lane += code * code;
    }
    row_square += static_cast<double>(in_row) / kProbes;
    lane_square += static_cast<double>(in_lane) / kProbes;
  }
  // The factors leave room for the largest pair and norms of a tile and of a panel.
  return 2 * row_square <= kMostPair * kMostPair && 3 * row_square * lane_square <= kMostSquare;
}

void ByteSums(const IntSlab& slab, CodeRange lanes, Buffer& memory) {
  ByteKernel(slab, lanes, memory).Run();
}

#else

bool AreBytesFaster(const IntSlab& /*slab*/, CodeRange /*lanes*/) { return false; }

void ByteSums(const IntSlab& /*slab*/, CodeRange /*lanes*/, Buffer& /*memory*/) {
  Fail("this instruction set cannot multiply bytes");
}

#endif

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

bool AreBytesFaster(Isa isa, const IntSlab& slab, CodeRange lanes) {
  return MGS_KERNEL(isa, AreBytesFaster)(slab, lanes);
}

void ByteSums(Isa isa, const IntSlab& slab, CodeRange lanes, Buffer& memory) {
  MGS_KERNEL(isa, ByteSums)(slab, lanes, memory);
}

}  // namespace mgs
#endif
