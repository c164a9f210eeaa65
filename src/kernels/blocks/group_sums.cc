// The adder of BlockAdder::kScaledGroups, whose stretch is one block. The sum of a group has at
// most 20 bits, so FP32 holds it exactly, before and after it is cut. Doubles add up those terms.
#include <algorithm>
#include <cmath>

#include "kernels/blocks/stretches.h"
#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/group_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/panels-inl.h"
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using namespace panels;

using DD = hn::ScalableTag<double>;
constexpr DD dd;
constexpr hn::Rebind<float, DD> d_half;
constexpr size_t kMostGroups = 4;
constexpr size_t kGroup = kScaledGroupSize;

// Each group has two notes, laid out like the tags: the tag of its scale, and a bit for each of its
// operands that is not zero. They go to store(index, notes).
template <class Tags, class Store>
HWY_INLINE void NoteGroups(const Stretch& stretch, Tags tags, Store store) {
  const BlockRule& rule = stretch.job.rule;
  const VI least = hn::Set(di, (kTagBias + rule.least_scale_exponent + kMostFp4Exponent) * 0x10001);
  const size_t groups = std::min(stretch.length / kGroup, kMostGroups);
  VI largest[kMostGroups] = {least, least, least, least};
  for (size_t group = 0; group < groups; ++group) {
    VI flags = hn::Zero(di);
    for (size_t k = group * kGroup; k < (group + 1) * kGroup; ++k) {
      const VI own = tags(k);
      largest[group] = MaxOfPairs(largest[group], own);
      flags = hn::Or(hn::Add(flags, flags), AreNotZero(hn::Add(own, least)));
    }
    store(2 * group + 1, flags);
  }
  const size_t partner = rule.scale_run / kGroup - 1;  // in MX, two groups share a scale
  for (size_t group = 0; group < groups; ++group) {
    store(2 * group, hn::Sub(MaxOfPairs(largest[group], largest[group ^ partner]),
                             hn::Set(di, kMostFp4Exponent * 0x10001)));
  }
}

// Here the lanes of a vector take as many rows.
void NoteRows(const Stretch& stretch) {
  const VI last = hn::Set(di, static_cast<int32_t>(stretch.rows - 1));
  const VI row_words = hn::Set(di, static_cast<int32_t>(2 * stretch.length));
  for (size_t row = 0; row < stretch.rows; row += kN) {
    const VI starts = hn::Mul(hn::Min(hn::Iota(di, static_cast<int32_t>(row)), last), row_words);
    const auto tags = [&](size_t k) MGS_INLINED {
      return hn::GatherIndex(di, stretch.row_words + stretch.length + k, starts);
    };
    NoteGroups(stretch, tags, [&](size_t note, VI values) MGS_INLINED {
      HWY_ALIGN int32_t each[kN];
      hn::Store(values, di, each);
      for (size_t i = 0; i < std::min(kN, stretch.rows - row); ++i)
        stretch.row_notes[(row + i) * 2 * kMostGroups + note] = each[i];
    });
  }
}

// `terms` are the running sums, and then the groups' sums.
HWY_INLINE void EndBlock(const Stretch& stretch, size_t at, float (*terms)[kPanelLanes],
                         size_t count, VI of_groups) {
  HWY_ALIGN float units[kPanelLanes];
  for (size_t v = 0; v < 2; ++v) {
    const V running = hn::Load(d, terms[0] + v * kN);
    const VI largest = hn::Max(HalfOf(of_groups, v), BiasedExponentOf(running));
    const VI least = hn::Set(di, kLeastExponent);
    const V scale = ScaleFor(hn::Max(largest, least), stretch.job.rule.frac_bits);
    VI truncated = hn::Zero(di);
    VI vanished = hn::Zero(di);
    for (size_t i = 0; i < count; ++i) {
      const V term = hn::Load(d, terms[i] + v * kN);
      const V scaled = hn::Mul(term, scale);
      const V kept = hn::Trunc(scaled);
      hn::Store(kept, d, terms[i] + v * kN);
      const auto vanishes = hn::AndNot(IsNotZero(kept), IsNotZero(term));
      vanished = CountIf(di, vanishes, vanished);
      truncated = CountIf(di, hn::Or(vanishes, IsNotZero(hn::Sub(scaled, kept))), truncated);
    }
    if (stretch.job.counts) {
      AddTo(stretch.truncated + at + v * kN, truncated);
      AddTo(stretch.vanished + at + v * kN, vanished);
    }
    const auto has_terms = hn::Or(IsNotZero(running), hn::Gt(HalfOf(of_groups, v), hn::Zero(di)));
    const auto gives_up = hn::Or(hn::And(hn::Lt(largest, least), has_terms),
                                 hn::Gt(largest, hn::Set(di, kMostExponent)));
    hn::Store(hn::IfThenElse(hn::RebindMask(d, gives_up), hn::Set(d, NAN), InverseOf(scale)), d,
              units + v * kN);
  }
  for (size_t lane = 0; lane < kPanelLanes; lane += kLanes<double>) {
    auto total = hn::Zero(dd);
    for (size_t i = 0; i < count; ++i)
      total = hn::Add(total, hn::PromoteTo(dd, hn::LoadU(d_half, terms[i] + lane)));
    const auto fp32_bits = hn::Set(hn::RebindToUnsigned<DD>(), ~uint64_t{0} << (52 - 23));
    const auto cut = hn::DemoteTo(d_half, hn::And(total, hn::BitCast(dd, fp32_bits)));
    hn::StoreU(hn::Mul(cut, hn::LoadU(d_half, units + lane)), d_half, stretch.sums + at + lane);
  }
}

template <size_t kRows>
HWY_INLINE void AddTile(const Stretch& stretch, size_t row) {
  const Tile tile(stretch, row);
  const size_t groups = std::min(stretch.length / kGroup, kMostGroups);
  HWY_ALIGN float terms[kRows][kMostGroups + 1][kPanelLanes];
  VI largest[kRows];
  for (VI& each : largest) each = hn::Zero(di);
  for (size_t group = 0; group < groups; ++group) {
    V sums[kRows][2];
    ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED { sums[r][v] = hn::Zero(d); });
    HWY_UNROLL(kUnrolledK)
    for (size_t k = group * kGroup; k < (group + 1) * kGroup; ++k) {
      ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
        sums[r][v] = hn::MulAdd(tile.Row(r, k), tile.Lanes(v, k), sums[r][v]);
      });
    }
    ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
      const int32_t* of_row = stretch.row_notes + ((row + r) * kMostGroups + group) * 2;
      const int32_t* of_lanes = stretch.lane_notes + group * 2 * kN;
      const VI exponent = HalfOf(hn::Add(hn::Load(di, of_lanes), hn::Set(di, of_row[0])), v);
      const VI both = HalfOf(hn::And(hn::Load(di, of_lanes + kN), hn::Set(di, of_row[1])), v);
      VI own = hn::IfThenZeroElse(hn::Eq(both, hn::Zero(di)), exponent);
      // Its products may have underflowed, so the kernel must give up, as on a large one.
      const auto is_small =
          hn::And(hn::Lt(own, hn::Set(di, kLeastExponent)), hn::Gt(own, hn::Zero(di)));
      own = hn::IfThenElse(is_small, hn::Set(di, kMostExponent + 1), own);
      largest[r] = MaxOfPairs(largest[r], v == 0 ? own : hn::ShiftLeft<16>(own));
      hn::Store(sums[r][v], d, terms[r][group + 1] + v * kN);
    });
  }
  for (size_t r = 0; r < kRows; ++r) {
    for (size_t v = 0; v < 2; ++v)
      hn::Store(hn::LoadU(d, stretch.sums + tile.Place(r, v)), d, terms[r][0] + v * kN);
    EndBlock(stretch, tile.Place(r, 0), terms[r], groups + 1, largest[r]);
  }
}

HWY_NOINLINE void AddBlock(const Stretch& given) {
  const Stretch stretch = given;  // so that the compiler knows that stores leave it alone
  NoteGroups(
      stretch,
      [&](size_t k)
          MGS_INLINED { return hn::Load(di, stretch.panel + k * kPanelWords + kPanelLanes); },
      [&](size_t note, VI values)
          MGS_INLINED { hn::Store(values, di, stretch.lane_notes + note * kN); });
  ForEachRowTile<4>(stretch.rows,
                    [&](auto rows, size_t row) MGS_INLINED { AddTile<rows>(stretch, row); });
}

StretchAdder AdderFor(const BlockJob& /*job*/) {
  return {kMostGroups * kGroup, kGroup, NoteRows, AddBlock};
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

StretchAdder ScaledGroupsAdder(Isa isa, const BlockJob& job) {
  return MGS_KERNEL(isa, AdderFor)(job);
}

}  // namespace mgs
#endif
