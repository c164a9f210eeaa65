// The exact sum of rounded E4M3 products, without multiplying.
//
// Count in units of the smallest subnormal. A product is then rounded to four significant bits, or
// to a whole number if that is coarser. For one factor, a table gives the first rounding as a
// float for each mantissa of the other operand, and adding to the float's exponent does the rest.
// Adding that to a float whose last bit is a unit is the second rounding.
// To round twice could go wrong at a tie, so each
// entry is *nudged* by one bit of the float, toward the side that a single rounding would take.
#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/fp8/fp8_kernels.h"
#include "kernels/fp8/fp8_tables.h"
#include "kernels/vectors/dispatch.h"

#ifndef MGS_KERNELS_E4M3_SUMS_TABLES_
#define MGS_KERNELS_E4M3_SUMS_TABLES_
namespace mgs {
namespace {

// The entries are this many octaves too small. So a product that is not kept, to which nothing is
// added, rounds to zero.
constexpr int kLoweredOctaves = 64;

struct alignas(64) NudgedProducts {
  // The two halves of each float, by the other operand's place.
  std::array<int16_t, 8> high;
  std::array<int16_t, 8> low;
  std::array<int16_t, 8> last_zero;  // the same in all
};

uint32_t NudgedBits(double exact) {
  int exponent = 0;
  const double scaled = std::ldexp(std::frexp(exact, &exponent), kE4m3.mantissa_bits + 1);
  const double rounded = std::nearbyint(scaled);
  const auto significand = static_cast<unsigned>(rounded);
  // An exact product is a tie where its last bit is the half, and then goes to the even side.
  const bool goes_up = scaled != rounded ? scaled > rounded
                                         : (significand >> std::countr_zero(significand)) % 4 == 3;
  const double value = std::ldexp(rounded, exponent - kE4m3.mantissa_bits - 1 - kLoweredOctaves);
  return std::bit_cast<uint32_t>(static_cast<float>(value)) + (goes_up ? 1 : -1);
}

const std::array<NudgedProducts, 256>& NudgedProductsByCode() {
  static const auto all = [] {
    std::array<NudgedProducts, 256> tables{};
    const ProductTables& limits = ProductTablesOf(Format::kE4m3);
    for (int code = 0; code < 256; ++code) {
      const int magnitude = code & ~kFp8SignBit;
      tables[code].last_zero.fill(limits.factors[magnitude].last_zero[0]);
      for (int place = 0; place < 8 && magnitude != 0 && magnitude <= limits.max_code; ++place) {
        const double exact = kE4m3.Decode(magnitude) * ValueOfRank(kE4m3, place + 1) / kE4m3.tiny();
        const uint32_t bits = NudgedBits(exact) | static_cast<uint32_t>(code & kFp8SignBit) << 24;
        tables[code].high[place] = static_cast<int16_t>(bits >> 16);
        tables[code].low[place] = static_cast<int16_t>(bits);
      }
    }
    return tables;
  }();
  return all;
}

}  // namespace
}  // namespace mgs
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp8/e4m3_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp32/float_math-inl.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128

bool E4m3ExactSums(const SparseRows& /*rows*/, const Fp8Slab& /*slab*/, Buffer& /*panel*/) {
  return false;
}

#else

class NudgedKernel {
 public:
  static constexpr auto kLargestUnits = static_cast<float>(kE4m3.max / kE4m3.tiny());

  NudgedKernel(const SparseRows& rows, const Fp8Slab& slab, Buffer& memory)
      : rows_(rows), slab_(slab), next_(slab.rows) {
    const size_t panel_size = kStretch * kTileVectors * kParts * kLanes<int16_t>;
    panel_ = memory.Reserve<int16_t>(panel_size + slab.rows * kTileVectors * 2 * kLanes<int16_t>);
    totals_ = reinterpret_cast<int32_t*>(panel_ + panel_size);
  }

  void Run() {
    ForEachRowTile<kTileVectors>(CeilDiv(slab_.lanes, kLanes<int16_t>),
                                 [&](auto count, size_t first)
                                     MGS_INLINED { RunLanes<count>(first * kLanes<int16_t>); });
  }

 private:
  using D16 = hn::ScalableTag<int16_t>;
  using D32 = hn::ScalableTag<int32_t>;
  using V16 = hn::Vec<D16>;
  using VF = hn::Vec<hn::ScalableTag<float> >;
  // A float that starts at kRoundingShift counts in whole units while it takes this many products.
  static constexpr size_t kRound = (1 << 22) / static_cast<size_t>(kLargestUnits);
  static constexpr size_t kTileVectors = 2;
  static constexpr size_t kStretch = 96;  // of k, whose panel stays in the first cache
  // A panel has these vectors for each k: the codes' magnitudes, the bytes of the tables that they
  // want, and what their signs and exponents add to the high half of a float.
  enum Part : size_t { kMagnitudes, kBytes, kExponents, kParts };

  static HWY_INLINE V16 Word(int value) { return hn::Set(D16(), static_cast<int16_t>(value)); }
  static HWY_INLINE V16 LookUpWords(V16 table, V16 bytes) {
    return hn::TableLookupBytes(table, bytes);
  }

  template <size_t kVectors>
  HWY_INLINE void RunLanes(size_t lane) {
    for (size_t row = 0; row < slab_.rows; ++row) next_[row] = rows_[row].data();
    for (size_t k = 0; k < slab_.length; k += kStretch) {
      const size_t end = std::min(k + kStretch, slab_.length);
      const int largest = PackPanel<kVectors>(lane, k, end);
      largest > limits_.factors[rows_.largest_magnitude].last_in_range[0]
          ? AddStretch<kVectors, true>(lane, k, end)
          : AddStretch<kVectors, false>(lane, k, end);
    }
  }

  // Returns the largest code of a magnitude.
  template <size_t kVectors>
  HWY_INLINE int PackPanel(size_t lane, size_t first, size_t end) const {
    const Fp8Slab slab = slab_;
    const hn::ScalableTag<int8_t> d8;
    V16 largest = Word(0);
    int16_t* to = panel_;
    for (size_t k = first; k < end; ++k) {
      for (size_t i = lane; i < lane + kVectors * kLanes<int16_t>; i += kLanes<int16_t>) {
        const V16 code =
            hn::And(hn::LoadU(D16(), slab.Lanes(k) + i), hn::LoadU(D16(), slab.live + i));
        const V16 magnitude = hn::And(code, Word(kFp8SignBit - 1));
        largest = hn::Max(largest, magnitude);
        const auto low_rank = LookUp(d8, limits_.low_ranks.data(), hn::BitCast(d8, magnitude));
        const V16 rank = hn::IfThenElse(hn::Lt(magnitude, Word(16)), hn::BitCast(D16(), low_rank),
                                        hn::Add(magnitude, Word(limits_.rank_offset)));
        const V16 from_zero = hn::Sub(rank, Word(1));
        const V16 place = hn::And(from_zero, Word(7));
        const V16 exponent = hn::ShiftLeft<4>(hn::Sub(from_zero, place));
        const V16 sign = hn::ShiftLeft<8>(hn::Xor(code, magnitude));
        const auto store = [&](Part part, V16 vector) MGS_INLINED {
          hn::Store(vector, D16(), to + part * kLanes<int16_t>);
        };
        store(kMagnitudes, magnitude);
        store(kBytes, hn::Add(hn::Mul(place, Word(0x202)), Word(0x100)));
        store(kExponents, hn::Or(hn::Add(exponent, Word(kLoweredOctaves << 7)), sign));
        to += kParts * kLanes<int16_t>;
      }
    }
    const Int32Vector pairs = hn::BitCast(D32(), largest);
    const Int32Vector low = hn::And(pairs, hn::Set(D32(), 0xFFFF));
    return hn::GetLane(hn::MaxOfLanes(D32(), hn::Max(low, hn::ShiftRight<16>(pairs))));
  }

  template <size_t kVectors, bool kMaySaturate>
  HWY_NOINLINE void AddStretch(size_t lane, size_t first, size_t end) {
    const hn::ScalableTag<float> df;
    const NudgedProducts* tables = tables_.data();
    const int16_t* panel = panel_;
    const auto shift = hn::Set(df, kRoundingShift);
    const auto add = [&](VF sum, V16 halves) MGS_INLINED {
      auto product = hn::BitCast(df, halves);
      if constexpr (kMaySaturate)
        product =
            hn::Min(hn::Max(product, hn::Set(df, -kLargestUnits)), hn::Set(df, kLargestUnits));
      return hn::Add(sum, product);
    };
    for (size_t row = 0; row < slab_.rows; ++row) {
      int32_t* totals = totals_ + row * 2 * kVectors * kLanes<int32_t>;
      Int32Vector sums[2 * kVectors];
      HWY_UNROLL(4)
      for (size_t i = 0; i < 2 * kVectors; ++i)
        sums[i] = first == 0 ? hn::Zero(D32()) : hn::Load(D32(), totals + i * kLanes<int32_t>);
      const SparseRows::Term* term = next_[row];
      while (term->k() < end) {
        VF rounded[2 * kVectors];
        HWY_UNROLL(4)
        for (VF& each : rounded) each = shift;
        for (const SparseRows::Term* last = term + kRound; term != last && term->k() < end;
             ++term) {
          const NudgedProducts& table = tables[term->code()];
          const V16 high_halves = LoadTable(D16(), table.high.data());
          const V16 low_halves = LoadTable(D16(), table.low.data());
          const V16 last_zero = LoadTable(D16(), table.last_zero.data());
          const int16_t* from = panel + (term->k() - first) * kVectors * kParts * kLanes<int16_t>;
          HWY_UNROLL(2)
          for (size_t v = 0; v < kVectors; ++v) {
            const auto load = [&](Part part) MGS_INLINED {
              return hn::Load(D16(), from + (v * kParts + part) * kLanes<int16_t>);
            };
            const auto is_kept = hn::Gt(load(kMagnitudes), last_zero);
            const V16 high =
                AddWhere(is_kept, LookUpWords(high_halves, load(kBytes)), load(kExponents));
            const V16 low = LookUpWords(low_halves, load(kBytes));
            rounded[2 * v] = add(rounded[2 * v], hn::InterleaveLower(D16(), low, high));
            rounded[2 * v + 1] = add(rounded[2 * v + 1], hn::InterleaveUpper(D16(), low, high));
          }
        }
        HWY_UNROLL(4)
        for (size_t i = 0; i < 2 * kVectors; ++i)
          sums[i] =
              hn::Add(sums[i], hn::Sub(hn::BitCast(D32(), rounded[i]), hn::BitCast(D32(), shift)));
      }
      next_[row] = term;
      HWY_UNROLL(4)
      for (size_t i = 0; i < 2 * kVectors; ++i) {
        if (end < slab_.length) {
          hn::Store(sums[i], D32(), totals + i * kLanes<int32_t>);
          continue;
        }
        // Interleaving dealt out the lanes in fours.
        const auto sum =
            hn::Mul(hn::ConvertTo(df, sums[i]), hn::Set(df, static_cast<float>(kE4m3.tiny())));
        Scatter128(df, sum, slab_.Sums(row) + lane + i / 2 * kLanes<int16_t> + i % 2 * 4, 8);
      }
    }
  }

  const ProductTables& limits_ = ProductTablesOf(Format::kE4m3);
  const std::array<NudgedProducts, 256>& tables_ = NudgedProductsByCode();
  const SparseRows& rows_;
  const Fp8Slab slab_;
  std::vector<const SparseRows::Term*> next_;  // of each row
  int16_t* panel_;
  int32_t* totals_;  // of each row, between two stretches
};

bool E4m3ExactSums(const SparseRows& rows, const Fp8Slab& slab, Buffer& panel) {
  if (slab.length > INT32_MAX / static_cast<size_t>(NudgedKernel::kLargestUnits)) return false;
  NudgedKernel(rows, slab, panel).Run();
  return true;
}

#endif

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

bool E4m3ExactSums(Isa isa, const SparseRows& rows, const Fp8Slab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, E4m3ExactSums)(rows, slab, panel);
}

}  // namespace mgs
#endif
