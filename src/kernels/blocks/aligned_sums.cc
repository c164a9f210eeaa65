// The adder of BlockAdder::kAligned, whose stretch is one block. That takes two passes. The first
// adds the operands' tags to find the largest exponent E, for two outputs in each lane. The second
// multiplies in FP32, which is exact, scales by 2^(frac_bits - E), converts toward zero, and adds
// the integers. What the terms lose is counted in that second pass, or for E4M3 and E5M2 in a
// third, on the marks of fp8_marks-inl.h.
#include <algorithm>
#include <cmath>

#include "kernels/blocks/stretches.h"
#include "kernels/fp8/fp8_kernels.h"
#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/aligned_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/fp8_marks-inl.h"
#include "kernels/blocks/panels-inl.h"
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using namespace panels;

// A total that may pass 32 bits, or FP32's 24.
struct SplitTotal {
  SplitTotal() : high(hn::Zero(di)), low(hn::Zero(di)) {}

  HWY_INLINE void Add(VI part) {
    high = hn::Add(high, hn::ShiftRight<16>(part));
    low = hn::Add(low, HalfOf(part, 0));
  }
  // Rounds to nearest, and steps back where the error shows that this went away from zero.
  // With `marks_cut`, the last bit is set where any were cut, so that no false tie is seen later.
  HWY_INLINE VI TowardZero(bool marks_cut) const {
    const V upper = hn::Mul(hn::ConvertTo(d, high), hn::Set(d, 0x1p16F));
    const V lower = hn::ConvertTo(d, low);
    const V nearest = hn::Add(upper, lower);
    const V error = hn::Sub(lower, hn::Sub(nearest, upper));
    const auto went_away = hn::Lt(hn::Mul(error, nearest), hn::Zero(d));
    const VI cut = hn::Add(Bits(nearest), Bits(hn::VecFromMask(d, went_away)));
    return marks_cut ? hn::Or(cut, hn::IfThenElseZero(IsNotZero(error), hn::Set(di, 1))) : cut;
  }

  VI high;
  VI low;
};

// A total that is exact in FP32.
struct SmallTotal {
  SmallTotal() : sum(hn::Zero(di)) {}

  HWY_INLINE void Add(VI part) { sum = hn::Add(sum, part); }
  HWY_INLINE VI TowardZero(bool /*marks_cut*/) const { return Bits(hn::ConvertTo(d, sum)); }

  VI sum;
};

enum class Counting { kNone, kByValues, kByMarks };

bool HasOwnSumFormat(const BlockRule& rule) {
  return rule.sum_exponent_bits != SumRegister().exponent_bits ||
         rule.rounding == Rounding::kNearest;
}

// A copy of all that the tiles read, so that the compiler knows that stores leave it alone.
struct Block : Stretch {
  explicit Block(const Stretch& stretch)
      : Stretch(stretch),
        group(size_t{1} << (29 - job.rule.frac_bits)),
        frac_bits(job.rule.frac_bits),
        least_exponent(job.rule.least_exponent),
        sum_register(job.rule.sum_register()),
        has_own_format(HasOwnSumFormat(job.rule)),
        rounds(job.rule.rounding == Rounding::kNearest),
        checks_range(job.has_wide_range) {}

  size_t group;  // so many products fit a 32-bit sum
  int frac_bits;
  int least_exponent;
  SumRegister sum_register;
  bool has_own_format;
  bool rounds;
  bool checks_range;
};

// Gives 2^(frac_bits - E), or 0 where the kernel gives up or the sum is infinite already. Nothing
// is counted there.
HWY_INLINE V ScaleOf(const Block& block, VI of_products, V running) {
  VI largest = hn::Max(of_products, BiasedExponentOf(running));
  // With FP32's range, these limits lie below all that the kernel takes.
  if (block.has_own_format) {
    const VI of_subnormals = hn::Set(di, kBias + block.sum_register.min_exponent());
    largest = hn::Max(hn::Max(largest, hn::Set(di, kBias + block.least_exponent)),
                      hn::IfThenElseZero(IsNotZero(running), of_subnormals));
  }
  const VI least = hn::Set(di, kLeastExponent);
  const V scale = ScaleFor(hn::Max(largest, least), block.frac_bits);
  if (!block.checks_range) return scale;
  const VI terms = hn::Or(Bits(hn::Abs(running)), hn::ShiftRight<kNonZeroProductBit>(of_products));
  const auto is_small = hn::And(hn::Lt(largest, least), hn::Gt(terms, hn::Zero(di)));
  const auto is_large = hn::Gt(largest, hn::Set(di, kMostExponent));
  return Floats(hn::IfThenZeroElse(hn::Or(is_small, is_large), Bits(scale)));
}

HWY_INLINE V InOwnFormat(const Block& block, V sum) {
  const SumRegister format = block.sum_register;
  const VI octave = hn::Max(
      hn::And(Bits(sum), hn::Set(di, 0xFF << 23)),
      hn::Set(di, (127 + std::max(format.min_exponent(), format.mantissa_bits - 126)) << 23));
  const V step = Floats(hn::Sub(octave, hn::Set(di, format.mantissa_bits << 23)));
  const V steps = hn::Mul(sum, InverseOf(step));
  const V large = hn::Set(d, 0x1.8p23F);
  const V whole =
      block.rounds ? hn::Sub(hn::Add(steps, large), large) : hn::ConvertTo(d, TruncateToInt(steps));
  const V rounded = hn::Mul(whole, step);
  const auto is_large =
      hn::Gt(BiasedExponentOf(rounded), hn::Set(di, kBias + format.max_exponent()));
  return hn::IfThenElse(hn::RebindMask(d, is_large), hn::CopySign(hn::Set(d, INFINITY), rounded),
                        rounded);
}

// The marks of each k are the notes, laid out like the tags.
void MarkRows(const Stretch& stretch) {
  const Fp8Marks marks(Fp8Of(stretch.job.format));
  const size_t length = stretch.length;
  const int32_t* words = stretch.row_words;
  int32_t* to = stretch.row_notes;
  for (size_t row = stretch.rows; row > 0; --row, words += 2 * length, to += length) {
    ForEachVector<int32_t>(length, [&](auto tag, size_t k) MGS_INLINED {
      const auto mark = marks.OfValues(tag, hn::LoadU(tag, words + k));
      hn::StoreU(hn::Or(mark, hn::ShiftLeft<16>(mark)), tag, to + k);
    });
  }
}

HWY_INLINE void MarkPanel(const Fp8Marks marks, const int32_t* panel, size_t length, int32_t* to) {
  for (size_t k = 0; k < length; ++k, panel += kPanelWords, to += kN) {
    const VI second = marks.OfValues(di, hn::Load(di, panel + kN));
    hn::Store(hn::Or(marks.OfValues(di, hn::Load(di, panel)), hn::ShiftLeft<16>(second)), di, to);
  }
}

template <size_t kRows>
HWY_INLINE void CountByMarks(const Block& block, const Fp8Marks& marks, size_t row,
                             const V (&scales)[kRows][2]) {
  constexpr size_t kMostAtOnce = 126;  // with the running sum, they fit a byte without its sign
  VI limits[kRows];
  VI counts[kRows];
  HWY_UNROLL(3)
  for (size_t r = 0; r < kRows; ++r) {
    VI cuts[2];
    VI of_running[2];
    for (size_t v = 0; v < 2; ++v) {
      cuts[v] = marks.OfCut(di, Bits(scales[r][v]));
      const V running = hn::LoadU(d, block.sums + (row + r) * block.stride + v * kN);
      const V scaled = hn::Mul(running, scales[r][v]);
      const V kept = hn::ConvertTo(d, TruncateToInt(scaled));
      const auto vanishes = hn::AndNot(hn::Eq(running, hn::Zero(d)), hn::Eq(kept, hn::Zero(d)));
      const VI truncated =
          hn::IfThenZeroElse(hn::RebindMask(di, hn::Eq(kept, scaled)), hn::Set(di, 1));
      of_running[v] = hn::IfThenElse(hn::RebindMask(di, vanishes), hn::Set(di, 0x101), truncated);
      if (!block.has_own_format) continue;
      cuts[v] = hn::IfThenElseZero(IsNotZero(scales[r][v]), cuts[v]);
      of_running[v] = hn::IfThenElseZero(IsNotZero(scales[r][v]), of_running[v]);
    }
    limits[r] = hn::Or(cuts[0], hn::ShiftLeft<16>(cuts[1]));
    counts[r] = hn::Or(of_running[0], hn::ShiftLeft<16>(of_running[1]));
  }
  for (size_t k = 0; k < block.length;) {
    const size_t end = std::min(k + kMostAtOnce, block.length);
    HWY_UNROLL(kUnrolledK)
    for (; k < end; ++k) {
      const VI lanes = hn::Load(di, block.lane_notes + k * kN);
      HWY_UNROLL(3)
      for (size_t r = 0; r < kRows; ++r) {
        const VI factor = hn::Set(di, block.row_notes[(row + r) * block.length + k]);
        counts[r] = CountSumsBelow(limits[r], lanes, factor, counts[r]);
      }
    }
    HWY_UNROLL(6)
    for (size_t i = 0; i < 2 * kRows; ++i) {
      const size_t at = (row + i / 2) * block.stride + i % 2 * kN;
      const VI both = HalfOf(counts[i / 2], i % 2);
      AddTo(block.truncated + at, hn::And(both, hn::Set(di, 0xFF)));
      AddTo(block.vanished + at, hn::ShiftRight<8>(both));
    }
    for (VI& each : counts) each = hn::Zero(di);
  }
}

template <class Total, Counting kCounting, size_t kRows>
HWY_INLINE void AddTile(const Block& block, const Fp8Marks& marks, size_t row) {
  constexpr bool kCounts = kCounting == Counting::kByValues;
  const size_t length = block.length;
  const Tile tile(block, row);

  VI largest[kRows];
  VI not_zero = hn::Zero(di);
  static_assert(!kCounts || kRows == 1);
  for (VI& each : largest) each = hn::Zero(di);
  HWY_UNROLL(kUnrolledK)
  for (size_t k = 0; k < length; ++k) {
    HWY_UNROLL(3)
    for (size_t r = 0; r < kRows; ++r) {
      const VI exponents = tile.Exponents(r, k);
      largest[r] = MaxOfPairs(largest[r], exponents);
      if constexpr (kCounts) not_zero = hn::Add(not_zero, AreNotZero(exponents));
    }
  }

  V scales[kRows][2];
  Total totals[kRows][2];
  Losses losses[2];
  const auto cut = [&](V term, size_t r, size_t v) MGS_INLINED {
    const V scaled = hn::Mul(term, scales[r][v]);
    const VI kept = TruncateToInt(scaled);
    if constexpr (kCounts) losses[v].Add(scaled, kept);
    return kept;
  };
  ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
    const V running = hn::LoadU(d, block.sums + tile.Place(r, v));
    scales[r][v] = ScaleOf(block, HalfOf(largest[r], v), running);
    totals[r][v].Add(cut(running, r, v));
  });
  if constexpr (kCounting == Counting::kByMarks) CountByMarks<kRows>(block, marks, row, scales);

  for (size_t k = 0; k < length;) {
    VI parts[kRows][2];
    ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED { parts[r][v] = hn::Zero(di); });
    const size_t end = std::min(k + block.group, length);
    HWY_UNROLL(kUnrolledK)
    for (; k < end; ++k) {
      ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
        parts[r][v] = InOrder(hn::Add(parts[r][v], cut(tile.Product(r, v, k), r, v)));
      });
    }
    ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED { totals[r][v].Add(parts[r][v]); });
  }

  ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
    float* sums = block.sums + tile.Place(r, v);
    const V running = hn::LoadU(d, sums);
    if constexpr (kCounts) {
      losses[v].Finish(block, tile.Place(r, v), length + 1,
                       CountIf(di, IsNotZero(running), HalfOf(not_zero, v)),
                       IsNotZero(scales[r][v]));
    }
    const V unit = InverseOf(scales[r][v]);
    V sum;
    if (block.has_own_format) {
      sum = InOwnFormat(block, hn::Mul(Floats(totals[r][v].TowardZero(block.rounds)), unit));
    } else {
      const VI kept_bits = hn::Set(di, -(1 << (kFp32FracBits - block.sum_register.mantissa_bits)));
      sum = hn::Mul(Floats(hn::And(totals[r][v].TowardZero(false), kept_bits)), unit);
    }
    if (block.checks_range) {
      const V otherwise = hn::IfThenElse(IsInfinite(running), running, hn::Set(d, NAN));
      sum = hn::IfThenElse(hn::Eq(scales[r][v], hn::Zero(d)), otherwise, sum);
    }
    hn::StoreU(sum, d, sums);
  });
}

template <class Total, Counting kCounting>
HWY_NOINLINE void AddBlock(const Stretch& stretch) {
  const Block block(stretch);
  const Fp8Marks marks(kCounting == Counting::kByMarks ? Fp8Of(block.job.format) : kE4m3);
  if constexpr (kCounting == Counting::kByMarks)
    MarkPanel(marks, block.panel, block.length, block.lane_notes);
  // Counters of values take the registers of the other rows.
  ForEachRowTile<kCounting == Counting::kByValues ? 1 : kTileRows>(
      block.rows, [&](auto rows, size_t row)
                      MGS_INLINED { AddTile<Total, kCounting, rows>(block, marks, row); });
}

template <class Total>
StretchAdder AdderWith(const BlockJob& job) {
  const size_t size = job.rule.size;
  if (!job.counts) return {size, 1, nullptr, AddBlock<Total, Counting::kNone>};
  if (HasFp8Kernels(job.format)) return {size, 1, MarkRows, AddBlock<Total, Counting::kByMarks>};
  return {size, 1, nullptr, AddBlock<Total, Counting::kByValues>};
}

StretchAdder AdderFor(const BlockJob& job) {
  const bool is_small = (4 * int64_t{job.rule.size} + 2) << job.rule.frac_bits <= 1 << 24;
  return is_small ? AdderWith<SmallTotal>(job) : AdderWith<SplitTotal>(job);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

// A term must fit 32 bits, and each half of a SplitTotal 24. A sum that is rounded to nearest needs
// two of FP32's bits below its own.
bool HasAlignedKernel(const BlockRule& rule) {
  constexpr int kMostGroups = 128;
  return rule.frac_bits <= 29 && rule.size <= int64_t{kMostGroups} << (29 - rule.frac_bits) &&
         (rule.rounding == Rounding::kTruncate || rule.sum_frac_bits <= kFp32FracBits - 2);
}

StretchAdder AlignedAdder(Isa isa, const BlockJob& job) { return MGS_KERNEL(isa, AdderFor)(job); }

}  // namespace mgs
#endif
