#include "kernels/blocks/stretches.h"

#include <algorithm>
#include <cmath>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/stretches.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/panels-inl.h"
#include "kernels/fp8/fp8_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using namespace panels;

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

// Where the adder takes a subnormal operand for zero, its value is made so. Its tag stays.
template <class Tag>
HWY_INLINE hn::Vec<Tag> ValuesOf(Tag tag, hn::Vec<Tag> codes, hn::Vec<Tag> tags, bool flushes) {
  const auto values = hn::Xor(codes, tags);
  if (!flushes) return values;
  const auto fields = hn::And(hn::ShiftRight<23>(values), hn::Set(tag, 0xFF));
  return hn::IfThenZeroElse(hn::Lt(hn::Add(fields, hn::Set(tag, kTagBias - 127)), tags), values);
}

// `length` is that of the part with its zeros.
template <class Reader, class SlabType>
HWY_INLINE void PackRows(const Reader reader, const SlabType part, size_t length, bool flushes,
                         int32_t* words) {
  if (length != part.length) std::fill_n(words, 2 * length * part.rows, 0);
  for (size_t row = 0; row < part.rows; ++row, words += 2 * length) {
    __builtin_prefetch(part.Row(row) + 2 * part.length - 1);  // the next stretch's
    ForEachVector<int32_t>(part.length, [&](auto tag, size_t k) MGS_INLINED {
      const auto codes = reader.Load(tag, part.Row(row) + k);
      const auto tags = hn::And(codes, hn::Set(tag, kTagMask));
      hn::StoreU(ValuesOf(tag, codes, tags, flushes), tag, words + k);
      hn::StoreU(hn::Or(tags, hn::ShiftLeft<16>(tags)), tag, words + length + k);
    });
  }
}

template <class Reader, class SlabType>
HWY_INLINE void PackPanel(const Reader reader, const SlabType part, size_t lane, bool flushes,
                          int32_t* panel) {
  for (size_t k = 0; k < part.length; ++k, panel += kPanelWords) {
    VI tags[2];
    for (size_t v = 0; v < 2; ++v) {
      const size_t first = lane + v * kN;
      const VI codes =
          hn::And(reader.Load(di, part.Lanes(k) + first), LoadWidened(di, part.live + first));
      tags[v] = hn::And(codes, hn::Set(di, kTagMask));
      hn::Store(ValuesOf(di, codes, tags[v], flushes), di, panel + v * kN);
    }
    hn::Store(hn::Or(tags[0], hn::ShiftLeft<16>(tags[1])), di, panel + kPanelLanes);
  }
}

void MoveSums(float* from, float* to, size_t count) {
  for (size_t i = 0; i < count; i += kN) {
    const V running = hn::LoadU(d, from + i);
    hn::StoreU(hn::Add(hn::LoadU(d, to + i), running), d, to + i);
    hn::StoreU(hn::IfThenElseZero(IsInfinite(running), running), d, from + i);
  }
}

template <class Reader, class SlabType>
HWY_INLINE Counts AddAll(const Reader reader, const BlockJob& job, const StretchAdder& adder,
                         const SlabType& slab, Buffer& buffer) {
  const size_t most = std::min(adder.most_length, RoundUp(slab.length, adder.multiple));
  const size_t outputs = slab.rows * slab.sum_stride;
  const size_t notes = 2 * most + kSpareNotes;
  auto* panel = buffer.Reserve<int32_t>(most * kPanelWords + notes * kPanelLanes + 3 * outputs +
                                        (2 * most + notes) * slab.rows);
  int32_t* lane_notes = panel + most * kPanelWords;
  int32_t* counters = lane_notes + notes * kPanelLanes;
  auto* own_sums = reinterpret_cast<float*>(counters + 2 * outputs);
  int32_t* row_words = counters + 3 * outputs;
  if (job.counts) std::fill_n(counters, 2 * outputs, 0);
  if (job.flush_every != 0) std::fill_n(own_sums, outputs, 0.0F);
  float* running = job.flush_every != 0 ? own_sums : slab.sums;
  const size_t period = job.flush_every != 0 ? job.flush_every : slab.length;
  const bool flushes_operands =
      std::is_same_v<Reader, FloatCodeReader> && job.rule.adder == BlockAdder::kFlushingTree;

  for (size_t k = 0, flush_at = period; k < slab.length;) {
    const SlabType part = slab.Part(k, std::min({most, flush_at - k, slab.length - k}));
    const size_t length = part.length == most ? most : RoundUp(part.length, adder.multiple);
    PackRows(reader, part, length, flushes_operands, row_words);
    std::fill(panel + part.length * kPanelWords, panel + length * kPanelWords, 0);
    for (size_t lane = 0; lane < slab.lanes; lane += kPanelLanes) {
      PackPanel(reader, part, lane, flushes_operands, panel);
      const Stretch stretch{.job = job,
                            .length = length,
                            .rows = slab.rows,
                            .panel = panel,
                            .row_words = row_words,
                            .lane_notes = lane_notes,
                            .row_notes = row_words + 2 * most * slab.rows,
                            .sums = running + lane,
                            .truncated = counters + lane,
                            .vanished = counters + outputs + lane,
                            .stride = slab.sum_stride};
      if (lane == 0 && adder.note_rows != nullptr) adder.note_rows(stretch);
      adder.add(stretch);
    }
    k += part.length;
    if (job.flush_every == 0 || (k != flush_at && k != slab.length)) continue;
    MoveSums(running, slab.sums, outputs);
    flush_at += period;
  }
  Counts counts;
  if (!job.counts) return counts;
  slab.ForEachOutput([&](size_t row, size_t lane) {
    const size_t at = row * slab.sum_stride + lane;
    if (!IsResult(slab.sums[at], job.may_be_infinite)) return;
    counts.truncated += static_cast<uint32_t>(counters[at]);
    counts.vanished += static_cast<uint32_t>(counters[outputs + at]);
  });
  return counts;
}

// With the format known as it compiles, its constants cost nothing.
Counts AddFp8(const BlockJob& job, const StretchAdder& adder, const Fp8Slab& slab, Buffer& buffer) {
  if (job.format == Format::kE4m3) return AddAll(Fp8Reader{kE4m3}, job, adder, slab, buffer);
  return AddAll(Fp8Reader{Fp8Of(job.format)}, job, adder, slab, buffer);
}

Counts AddFloats(const BlockJob& job, const StretchAdder& adder, const FloatCodeSlab& slab,
                 Buffer& buffer) {
  return AddAll(FloatCodeReader(), job, adder, slab, buffer);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts AddStretches(Isa isa, const BlockJob& job, const StretchAdder& adder, const Fp8Slab& slab,
                    Buffer& panel) {
  return MGS_KERNEL(isa, AddFp8)(job, adder, slab, panel);
}

Counts AddStretches(Isa isa, const BlockJob& job, const StretchAdder& adder,
                    const FloatCodeSlab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, AddFloats)(job, adder, slab, panel);
}

}  // namespace mgs
#endif
