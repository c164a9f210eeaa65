// An operand's *tag* is its biased exponent; see numerics/floats.h. Each block takes two passes.
// The first adds the operands' tags to find the largest exponent E, for two outputs in each lane.
// The second multiplies in FP32, which is exact, scales by 2^(frac_bits - E), converts toward zero,
// and adds the integers. What the terms lose is counted in that second pass, or for FP8 in a third,
// on the marks of fp8_marks-inl.h.
#include "kernels/blocks/aligned_sums.h"

#include <algorithm>
#include <cmath>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/aligned_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/fp8_marks-inl.h"
#include "kernels/fp8/fp8_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using D = hn::ScalableTag<float>;
using DI = hn::ScalableTag<int32_t>;
using V = hn::Vec<D>;
using VI = hn::Vec<DI>;
constexpr D d;
constexpr DI di;
constexpr size_t kN = kLanes<float>;
constexpr size_t kPanelLanes = 2 * kN;
// For each k: two vectors of values, and one of both their tags.
constexpr size_t kPanelWords = 3 * kN;
constexpr size_t kTileRows = 3;
constexpr int kUnrolledK = kN == 1 ? 1 : 4;  // without vectors it would only slow the build

// Exponents are biased like the sum of two tags. Between these two, all scales are normal floats,
// and a product that underflows would vanish anyway.
constexpr int32_t kBias = 2 * kTagBias;
constexpr int32_t kLeastExponent = kBias - 90;
constexpr int32_t kMostExponent = kBias + 100;

HWY_INLINE VI Bits(V value) { return hn::BitCast(di, value); }
HWY_INLINE V Floats(VI bits) { return hn::BitCast(d, bits); }
HWY_INLINE VI HalfOf(VI pairs, size_t half) {
  return half == 0 ? hn::And(pairs, hn::Set(di, 0xFFFF)) : hn::ShiftRight<16>(pairs);
}

HWY_INLINE void AddTo(int32_t* counters, VI counts) {
  hn::StoreU(hn::Add(hn::LoadU(di, counters), counts), di, counters);
}

// A total that may pass 32 bits, or FP32's 24.
// Constructors are written out, because GCC would compile implicit ones for no SIMD target.
struct SplitTotal {
  SplitTotal() : high(hn::Zero(di)), low(hn::Zero(di)) {}

  HWY_INLINE void Add(VI part) {
    high = hn::Add(high, hn::ShiftRight<16>(part));
    low = hn::Add(low, HalfOf(part, 0));
  }
  // Rounds to nearest, and steps back where the error shows that this went away from zero.
  HWY_INLINE VI TowardZero() const {
    const V upper = hn::Mul(hn::ConvertTo(d, high), hn::Set(d, 0x1p16F));
    const V lower = hn::ConvertTo(d, low);
    const V nearest = hn::Add(upper, lower);
    const V error = hn::Sub(lower, hn::Sub(nearest, upper));
    const auto went_away = hn::Lt(hn::Mul(error, nearest), hn::Zero(d));
    return hn::Add(Bits(nearest), Bits(hn::VecFromMask(d, went_away)));
  }

  VI high;
  VI low;
};

// A total that is exact in FP32.
struct SmallTotal {
  SmallTotal() : sum(hn::Zero(di)) {}

  HWY_INLINE void Add(VI part) { sum = hn::Add(sum, part); }
  HWY_INLINE VI TowardZero() const { return Bits(hn::ConvertTo(d, sum)); }

  VI sum;
};

enum class Counting { kNone, kByValues, kByMarks };

// One block of one panel, for all rows.
struct Block {
  size_t length;
  size_t rows;
  size_t group;  // so many products fit a 32-bit sum
  int frac_bits;
  int32_t sum_mask;
  bool checks_range;
  const int32_t* panel;
  const int32_t* row_words;  // for each row: its values, and then its tags in both halves
  // These three have the same layout.
  float* sums;
  int32_t* truncated;
  int32_t* vanished;
  size_t stride;
  // The marks of each k, laid out like the tags.
  const Fp8Marks* marks;
  const int32_t* lane_marks;
  const int32_t* row_marks;
};

// What the terms of one output lose.
struct Losses {
  Losses() : zero(hn::Zero(di)), whole_or_zero(hn::Zero(di)) {}

  HWY_INLINE void Add(V scaled, VI kept) {
    const auto is_zero = hn::Eq(kept, hn::Zero(di));
    const auto is_whole = hn::Eq(Bits(hn::ConvertTo(d, kept)), Bits(scaled));
    zero = CountIf(di, is_zero, zero);
    whole_or_zero = CountIf(di, hn::Or(is_zero, is_whole), whole_or_zero);
  }
  // A scaled term may underflow, so only the operands can tell which terms were not zero.
  HWY_INLINE void Finish(const Block& block, size_t at, VI not_zero) const {
    const VI terms = hn::Set(di, static_cast<int32_t>(block.length + 1));
    const VI vanished = hn::Sub(not_zero, hn::Sub(terms, zero));
    const VI truncated = hn::Add(hn::Sub(terms, whole_or_zero), vanished);
    AddTo(block.vanished + at, vanished);
    AddTo(block.truncated + at, truncated);
  }

  VI zero;
  VI whole_or_zero;
};

// Gives 2^(frac_bits - E), or 0 where the kernel gives up.
HWY_INLINE V ScaleOf(const Block& block, VI of_products, V running) {
  const VI magnitude = Bits(hn::Abs(running));
  const VI of_running = hn::Add(hn::ShiftRight<23>(magnitude), hn::Set(di, kBias - 127));
  const VI largest = hn::Max(of_products, of_running);
  const VI least = hn::Set(di, kLeastExponent);
  const VI scale = hn::ShiftLeft<23>(
      hn::Sub(hn::Set(di, kBias + 127 + block.frac_bits), hn::Max(largest, least)));
  if (!block.checks_range) return Floats(scale);
  const VI terms = hn::Or(magnitude, hn::ShiftRight<kNonZeroProductBit>(of_products));
  const auto is_small = hn::And(hn::Lt(largest, least), hn::Gt(terms, hn::Zero(di)));
  const auto is_large = hn::Gt(largest, hn::Set(di, kMostExponent));
  return Floats(hn::IfThenZeroElse(hn::Or(is_small, is_large), scale));
}

template <size_t kRows>
HWY_INLINE void CountByMarks(const Block& block, size_t row, const V (&scales)[kRows][2]) {
  constexpr size_t kMostAtOnce = 126;  // with the running sum, they fit a byte without its sign
  VI limits[kRows];
  VI counts[kRows];
  HWY_UNROLL(3)
  for (size_t r = 0; r < kRows; ++r) {
    VI cuts[2];
    VI of_running[2];
    for (size_t v = 0; v < 2; ++v) {
      cuts[v] = block.marks->OfCut(di, Bits(scales[r][v]));
      const V running = hn::LoadU(d, block.sums + (row + r) * block.stride + v * kN);
      const V scaled = hn::Mul(running, scales[r][v]);
      const V kept = hn::ConvertTo(d, TruncateToInt(scaled));
      const auto vanishes = hn::AndNot(hn::Eq(running, hn::Zero(d)), hn::Eq(kept, hn::Zero(d)));
      const VI truncated =
          hn::IfThenZeroElse(hn::RebindMask(di, hn::Eq(kept, scaled)), hn::Set(di, 1));
      of_running[v] = hn::IfThenElse(hn::RebindMask(di, vanishes), hn::Set(di, 0x101), truncated);
    }
    limits[r] = hn::Or(cuts[0], hn::ShiftLeft<16>(cuts[1]));
    counts[r] = hn::Or(of_running[0], hn::ShiftLeft<16>(of_running[1]));
  }
  for (size_t k = 0; k < block.length;) {
    const size_t end = std::min(k + kMostAtOnce, block.length);
    HWY_UNROLL(kUnrolledK)
    for (; k < end; ++k) {
      const VI lanes = hn::Load(di, block.lane_marks + k * kN);
      HWY_UNROLL(3)
      for (size_t r = 0; r < kRows; ++r) {
        const VI factor = hn::Set(di, block.row_marks[(row + r) * block.length + k]);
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
HWY_INLINE void AddTile(const Block& block, size_t row) {
  constexpr bool kCounts = kCounting == Counting::kByValues;
  const size_t length = block.length;
  const int32_t* words = block.row_words + 2 * row * length;
  const auto place = [&](size_t r, size_t v)
                         MGS_INLINED { return (row + r) * block.stride + v * kN; };

  VI largest[kRows];
  VI not_zero = hn::Zero(di);
  static_assert(!kCounts || kRows == 1);
  for (VI& each : largest) each = hn::Zero(di);
  HWY_UNROLL(kUnrolledK)
  for (size_t k = 0; k < length; ++k) {
    const VI tags = hn::Load(di, block.panel + k * kPanelWords + kPanelLanes);
    HWY_UNROLL(3)
    for (size_t r = 0; r < kRows; ++r) {
      const VI exponents = hn::Add(tags, hn::Set(di, words[(2 * r + 1) * length + k]));
      largest[r] = MaxOfPairs(largest[r], exponents);
      if constexpr (kCounts) {
        const VI flags = hn::ShiftRight<kNonZeroProductBit>(exponents);
        not_zero = hn::Add(not_zero, hn::And(flags, hn::Set(di, 0x10001)));
      }
    }
  }

  V scales[kRows][2];
  Total totals[kRows][2];
  Losses losses[2];
  const auto for_outputs = [](auto visit) MGS_INLINED {
    HWY_UNROLL(8)
    for (size_t i = 0; i < 2 * kRows; ++i) visit(i / 2, i % 2);
  };
  const auto cut = [&](V term, size_t r, size_t v) MGS_INLINED {
    const V scaled = hn::Mul(term, scales[r][v]);
    const VI kept = TruncateToInt(scaled);
    if constexpr (kCounts) losses[v].Add(scaled, kept);
    return kept;
  };
  for_outputs([&](size_t r, size_t v) MGS_INLINED {
    const V running = hn::LoadU(d, block.sums + place(r, v));
    scales[r][v] = ScaleOf(block, HalfOf(largest[r], v), running);
    totals[r][v].Add(cut(running, r, v));
  });
  if constexpr (kCounting == Counting::kByMarks) CountByMarks<kRows>(block, row, scales);

  for (size_t k = 0; k < length;) {
    VI parts[kRows][2];
    for_outputs([&](size_t r, size_t v) MGS_INLINED { parts[r][v] = hn::Zero(di); });
    const size_t end = std::min(k + block.group, length);
    HWY_UNROLL(kUnrolledK)
    for (; k < end; ++k) {
      const int32_t* lanes = block.panel + k * kPanelWords;
      for_outputs([&](size_t r, size_t v) MGS_INLINED {
        const V factor = Floats(hn::Set(di, words[2 * r * length + k]));
        const V product = hn::Mul(factor, Floats(hn::Load(di, lanes + v * kN)));
        parts[r][v] = InOrder(hn::Add(parts[r][v], cut(product, r, v)));
      });
    }
    for_outputs([&](size_t r, size_t v) MGS_INLINED { totals[r][v].Add(parts[r][v]); });
  }

  for_outputs([&](size_t r, size_t v) MGS_INLINED {
    float* sums = block.sums + place(r, v);
    if constexpr (kCounts) {
      const auto has_running = hn::Gt(Bits(hn::Abs(hn::LoadU(d, sums))), hn::Zero(di));
      losses[v].Finish(block, place(r, v), CountIf(di, has_running, HalfOf(not_zero, v)));
    }
    const V total = Floats(hn::And(totals[r][v].TowardZero(), hn::Set(di, block.sum_mask)));
    V sum = hn::Mul(total, Floats(hn::Sub(hn::Set(di, 254 << 23), Bits(scales[r][v]))));
    if (block.checks_range)
      sum = hn::IfThenElse(hn::Eq(scales[r][v], hn::Zero(d)), hn::Set(d, INFINITY), sum);
    hn::StoreU(sum, d, sums);
  });
}

// `block` is a copy, so that the compiler knows that stores leave it alone.
template <class Total, Counting kCounting>
HWY_NOINLINE void AddBlock(const Block block) {
  // Counters of values take the registers of the other rows.
  ForEachRowTile<kCounting == Counting::kByValues ? 1 : kTileRows>(
      block.rows,
      [&](auto rows, size_t row) MGS_INLINED { AddTile<Total, kCounting, rows>(block, row); });
}

struct FloatCodeReader {
  template <class Tag>
  HWY_INLINE hn::Vec<Tag> Load(Tag tag, const FloatCode* codes) const {
    return hn::LoadU(tag, codes);
  }
};

// Gives what FloatCodesOfFp8() has, faster than a gather would.
struct Fp8Reader {
  template <class Tag>
  HWY_INLINE hn::Vec<Tag> Load(Tag tag, const int16_t* from) const {
    const auto codes = LoadWidened(tag, from);
    const auto values = Fp8Math<hn::RebindToFloat<Tag>>(format).Decode(codes);
    const auto magnitudes = hn::And(codes, hn::Set(tag, kFp8SignBit - 1));
    const auto fields =
        hn::Max(hn::ShiftRightSame(magnitudes, format.mantissa_bits), hn::Set(tag, 1));
    const auto tags = hn::Add(fields, hn::Set(tag, kTagBias - format.bias()));
    return hn::IfThenZeroElse(hn::Eq(magnitudes, hn::Zero(tag)),
                              hn::Or(hn::BitCast(tag, values), tags));
  }

  const Fp8Format& format;
};

template <class Reader, class SlabType>
HWY_INLINE void PackRows(const Reader reader, const SlabType part, int32_t* words) {
  for (size_t row = 0; row < part.rows; ++row, words += 2 * part.length) {
    __builtin_prefetch(part.Row(row) + 2 * part.length - 1);  // the next block's
    ForEachVector<int32_t>(part.length, [&](auto tag, size_t k) MGS_INLINED {
      const auto codes = reader.Load(tag, part.Row(row) + k);
      const auto tags = hn::And(codes, hn::Set(tag, kTagMask));
      hn::StoreU(hn::Xor(codes, tags), tag, words + k);
      hn::StoreU(hn::Or(tags, hn::ShiftLeft<16>(tags)), tag, words + part.length + k);
    });
  }
}

template <class Reader, class SlabType>
HWY_INLINE void PackPanel(const Reader reader, const SlabType part, size_t lane, int32_t* panel) {
  for (size_t k = 0; k < part.length; ++k, panel += kPanelWords) {
    VI tags[2];
    for (size_t v = 0; v < 2; ++v) {
      const size_t first = lane + v * kN;
      const VI codes =
          hn::And(reader.Load(di, part.Lanes(k) + first), LoadWidened(di, part.live + first));
      tags[v] = hn::And(codes, hn::Set(di, kTagMask));
      hn::Store(hn::Xor(codes, tags[v]), di, panel + v * kN);
    }
    hn::Store(hn::Or(tags[0], hn::ShiftLeft<16>(tags[1])), di, panel + kPanelLanes);
  }
}

// These two read the values that were just packed.
HWY_INLINE void MarkRows(const Fp8Marks marks, const int32_t* words, size_t rows, size_t length,
                         int32_t* to) {
  for (size_t row = 0; row < rows; ++row, words += 2 * length, to += length) {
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

void MoveSums(float* from, float* to, size_t count) {
  for (size_t i = 0; i < count; i += kN) {
    hn::StoreU(hn::Add(hn::LoadU(d, to + i), hn::LoadU(d, from + i)), d, to + i);
    hn::StoreU(hn::Zero(d), d, from + i);
  }
}

// Blocks are the outer loop, so that all that is read again stays in the caches, whatever K is.
template <class Reader, class SlabType>
HWY_INLINE Counts AddBlocks(const Reader reader, const AlignedJob& job, const SlabType& slab,
                            Buffer& buffer) {
  const BlockRule& rule = job.rule;
  const size_t size = std::min<size_t>(rule.size, slab.length);
  const size_t outputs = slab.rows * slab.sum_stride;
  auto* panel = buffer.Reserve<int32_t>(size * (kPanelWords + kN + 3 * slab.rows) + 3 * outputs);
  int32_t* lane_marks = panel + size * kPanelWords;
  int32_t* counters = lane_marks + size * kN;
  auto* own_sums = reinterpret_cast<float*>(counters + 2 * outputs);
  int32_t* row_words = counters + 3 * outputs;
  int32_t* row_marks = row_words + 2 * size * slab.rows;
  constexpr bool kIsFp8 = std::is_same_v<SlabType, Fp8Slab>;
  constexpr Counting kCounting = kIsFp8 ? Counting::kByMarks : Counting::kByValues;
  const bool uses_marks = kIsFp8 && job.counts;
  const Fp8Marks marks(kIsFp8 ? *job.fp8 : kE4m3);
  if (job.counts) std::fill_n(counters, 2 * outputs, 0);
  if (job.flush_every != 0) std::fill_n(own_sums, outputs, 0.0F);
  float* running = job.flush_every != 0 ? own_sums : slab.sums;

  const bool is_small = (4 * size + 2) << rule.frac_bits <= size_t{1} << 24;
  const auto add_block =
      is_small
          ? (job.counts ? AddBlock<SmallTotal, kCounting> : AddBlock<SmallTotal, Counting::kNone>)
          : (job.counts ? AddBlock<SplitTotal, kCounting> : AddBlock<SplitTotal, Counting::kNone>);
  for (size_t k = 0; k < slab.length;) {
    const SlabType part = slab.Part(k, std::min(size, slab.length - k));
    PackRows(reader, part, row_words);
    if (uses_marks) MarkRows(marks, row_words, part.rows, part.length, row_marks);
    for (size_t lane = 0; lane < slab.lanes; lane += kPanelLanes) {
      PackPanel(reader, part, lane, panel);
      if (uses_marks) MarkPanel(marks, panel, part.length, lane_marks);
      add_block({.length = part.length,
                 .rows = slab.rows,
                 .group = size_t{1} << (29 - rule.frac_bits),
                 .frac_bits = rule.frac_bits,
                 .sum_mask = -(1 << (kFp32FracBits - rule.sum_frac_bits)),
                 .checks_range = job.has_wide_range,
                 .panel = panel,
                 .row_words = row_words,
                 .sums = running + lane,
                 .truncated = counters + lane,
                 .vanished = counters + outputs + lane,
                 .stride = slab.sum_stride,
                 .marks = &marks,
                 .lane_marks = lane_marks,
                 .row_marks = row_marks});
    }
    k += part.length;
    if (job.flush_every != 0 && (k % job.flush_every == 0 || k == slab.length))
      MoveSums(running, slab.sums, outputs);
  }
  Counts counts;
  if (!job.counts) return counts;
  slab.ForEachOutput([&](size_t row, size_t lane) {
    const size_t at = row * slab.sum_stride + lane;
    if (!std::isfinite(slab.sums[at])) return;
    counts.truncated += static_cast<uint32_t>(counters[at]);
    counts.vanished += static_cast<uint32_t>(counters[outputs + at]);
  });
  return counts;
}

// With the format known as it compiles, its constants cost nothing.
Counts AlignedFp8Sums(const AlignedJob& job, const Fp8Slab& slab, Buffer& buffer) {
  if (job.fp8 == &kE4m3) return AddBlocks(Fp8Reader{kE4m3}, job, slab, buffer);
  return AddBlocks(Fp8Reader{*job.fp8}, job, slab, buffer);
}

Counts AlignedFloatSums(const AlignedJob& job, const FloatCodeSlab& slab, Buffer& buffer) {
  return AddBlocks(FloatCodeReader(), job, slab, buffer);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

// A term must fit 32 bits, and each half of a SplitTotal 24.
bool HasAlignedKernel(const BlockRule& rule) {
  constexpr int kMostGroups = 128;
  return rule.frac_bits <= 29 && rule.size <= int64_t{kMostGroups} << (29 - rule.frac_bits);
}

Counts AlignedSums(Isa isa, const AlignedJob& job, const Fp8Slab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, AlignedFp8Sums)(job, slab, panel);
}

Counts AlignedSums(Isa isa, const AlignedJob& job, const FloatCodeSlab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, AlignedFloatSums)(job, slab, panel);
}

}  // namespace mgs
#endif
