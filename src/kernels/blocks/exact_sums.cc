// The adder of BlockAdder::kExact. It adds in doubles, and rounds to FP32 after each block.
//
// A *grain* is a power of two of which all terms of a stretch are multiples. Their sums are then
// too, rounded or not, and a double holds them exactly while they stay below 2^53 grains. An output
// for which the operands do not prove that takes the stretch again by the scalar rule.
#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/blocks/stretches.h"
#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/exact_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/panels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using namespace panels;

using DD = hn::ScalableTag<double>;
using VD = hn::Vec<DD>;
constexpr DD dd;
constexpr hn::Rebind<float, DD> d_half;
constexpr size_t kDoubles = kLanes<double>;
constexpr size_t kVectors = kPanelLanes / kDoubles;
constexpr size_t kStretch = 32;

// The notes are doubles: the operands of each k, and then their size and their grain. A lane's size
// is its largest magnitude, and a row's is the sum of its magnitudes.
constexpr size_t kSummaries = 2;
constexpr int32_t kTagOfNoGrain = kTagBias + 127;

double* Doubles(int32_t* notes) { return reinterpret_cast<double*>(notes); }
double LastPlaceOfOne(const Stretch& stretch) {
  return 1.0 / (1 << FloatTypeOf(stretch.job.format).mantissa_bits);
}

// The power of two by which an operand is aligned, or a large one for zero.
template <class Tag>
HWY_INLINE auto OctavesOf(Tag tag, hn::Vec<Tag> tags) {
  const auto own = hn::IfThenElse(hn::Eq(tags, hn::Zero(tag)), hn::Set(tag, kTagOfNoGrain), tags);
  return hn::BitCast(hn::RebindToFloat<Tag>(),
                     hn::ShiftLeft<23>(hn::Sub(own, hn::Set(tag, kTagBias - 127))));
}

void NoteRows(const Stretch& stretch) {
  const size_t length = stretch.length;
  const double last_place = LastPlaceOfOne(stretch);
  const int32_t* words = stretch.row_words;
  double* to = Doubles(stretch.row_notes);
  for (size_t row = stretch.rows; row > 0; --row, words += 2 * length, to += length + kSummaries) {
    const hn::CappedTag<double, 2> pair;
    const hn::Rebind<int32_t, decltype(pair)> ints;
    const hn::Rebind<float, decltype(pair)> floats;
    auto size = hn::Zero(pair);
    auto octave = OctavesOf(ints, hn::Zero(ints));
    for (size_t k = 0; k < length; k += hn::Lanes(pair)) {
      const auto values = hn::PromoteTo(pair, hn::BitCast(floats, hn::LoadU(ints, words + k)));
      hn::StoreU(values, pair, to + k);
      size = hn::Add(size, hn::Abs(values));
      octave =
          hn::Min(octave, OctavesOf(ints, hn::ShiftRight<16>(hn::LoadU(ints, words + length + k))));
    }
    to[length] = hn::GetLane(hn::SumOfLanes(pair, size));
    to[length + 1] = last_place * hn::GetLane(hn::MinOfLanes(pair, hn::PromoteTo(pair, octave)));
  }
}

HWY_INLINE void NotePanel(const Stretch& stretch) {
  double* to = Doubles(stretch.lane_notes);
  const auto widen = [&](const float* from, double factor) MGS_INLINED {
    for (size_t i = 0; i < kPanelLanes; i += kDoubles, to += kDoubles)
      hn::Store(hn::Mul(hn::PromoteTo(dd, hn::LoadU(d_half, from + i)), hn::Set(dd, factor)), dd,
                to);
  };
  const Tile tile(stretch, 0);
  HWY_ALIGN float summaries[kSummaries][kPanelLanes];
  for (size_t v = 0; v < 2; ++v) {
    V size = hn::Zero(d);
    V octave = OctavesOf(di, hn::Zero(di));
    for (size_t k = 0; k < stretch.length; ++k) {
      const VI tags = hn::Load(di, stretch.panel + k * kPanelWords + kPanelLanes);
      size = hn::Max(size, hn::Abs(tile.Lanes(v, k)));
      octave = hn::Min(octave, OctavesOf(di, HalfOf(tags, v)));
    }
    hn::Store(size, d, summaries[0] + v * kN);
    hn::Store(octave, d, summaries[1] + v * kN);
  }
  for (size_t k = 0; k < stretch.length; ++k)
    widen(reinterpret_cast<const float*>(stretch.panel + k * kPanelWords), 1);
  widen(summaries[0], 1);
  widen(summaries[1], LastPlaceOfOne(stretch));
}

HWY_NOINLINE float ByRule(const Stretch& stretch, const double* row, size_t lane, double sum) {
  const size_t size = stretch.job.rule.size;
  const double* lanes = Doubles(stretch.lane_notes) + lane;
  for (size_t first = 0; first < stretch.length && std::isfinite(sum); first += size) {
    std::array<double, 5> terms{sum};
    for (size_t k = first; k < first + size; ++k)
      terms.at(k - first + 1) = row[k] * lanes[k * kPanelLanes];
    sum = ExactSumInFp32(std::span(terms).first(size + 1));
    if (std::abs(sum) >= 0x1p128) return INFINITY;
  }
  return static_cast<float>(sum);
}

template <size_t kSize, size_t kRows>
HWY_INLINE void AddTile(const Stretch& stretch, size_t first_row) {
  const size_t length = stretch.length;
  const double* lanes = Doubles(stretch.lane_notes);
  const auto row = [&](size_t r) MGS_INLINED {
    return Doubles(stretch.row_notes) + (first_row + r) * (length + kSummaries);
  };
  const auto place = [&](size_t r, size_t v) MGS_INLINED {
    return stretch.sums + (first_row + r) * stretch.stride + v * kDoubles;
  };
  const auto product = [&](size_t r, size_t v, size_t k) MGS_INLINED {
    return hn::Mul(hn::Set(dd, row(r)[k]), hn::Load(dd, lanes + k * kPanelLanes + v * kDoubles));
  };
  const auto for_outputs = [](auto visit) MGS_INLINED {
    HWY_UNROLL(12)
    for (size_t i = 0; i < kVectors * kRows; ++i) visit(i / kVectors, i % kVectors);
  };
  VD sums[kRows][kVectors];
  for_outputs([&](size_t r, size_t v)
                  MGS_INLINED { sums[r][v] = hn::PromoteTo(dd, hn::LoadU(d_half, place(r, v))); });
  for (size_t first = 0; first < length; first += kSize) {
    HWY_UNROLL(kUnrolledK)
    for (size_t k = first; k < first + kSize; ++k) {
      // The product is exact, so it does not matter whether MulAdd fuses.
      for_outputs([&](size_t r, size_t v) MGS_INLINED {
        sums[r][v] = hn::MulAdd(hn::Set(dd, row(r)[k]),
                                hn::Load(dd, lanes + k * kPanelLanes + v * kDoubles), sums[r][v]);
      });
    }
    for_outputs([&](size_t r, size_t v) MGS_INLINED {
      sums[r][v] = hn::PromoteTo(dd, hn::DemoteTo(d_half, sums[r][v]));
    });
  }
  for_outputs([&](size_t r, size_t v) MGS_INLINED {
    const VD start = hn::PromoteTo(dd, hn::LoadU(d_half, place(r, v)));
    hn::StoreU(hn::DemoteTo(d_half, sums[r][v]), d_half, place(r, v));
    // A float's last place is more than 2^-24 of it. One bit is spare for what rounding adds.
    const VD of_start = hn::IfThenElse(hn::Eq(start, hn::Zero(dd)), hn::Set(dd, 0x1p127),
                                       hn::Mul(hn::Abs(start), hn::Set(dd, 0x1p28)));
    const VD limit = hn::Min(hn::Mul(product(r, v, length + 1), hn::Set(dd, 0x1p52)),
                             hn::Min(of_start, hn::Set(dd, 0x1p127)));
    const auto is_exact = hn::Lt(hn::Add(hn::Abs(start), product(r, v, length)), limit);
    if (HWY_LIKELY(hn::AllTrue(dd, is_exact))) return;
    HWY_ALIGN double starts[kDoubles];
    hn::Store(start, dd, starts);
    const uint64_t exact_lanes = BitsOf(dd, is_exact);
    for (size_t i = 0; i < kDoubles; ++i) {
      if ((exact_lanes >> i & 1) == 0)
        place(r, v)[i] = ByRule(stretch, row(r), v * kDoubles + i, starts[i]);
    }
  });
}

template <size_t kSize>
HWY_NOINLINE void AddStretch(const Stretch& stretch) {
  NotePanel(stretch);
  ForEachRowTile<kTileRows>(
      stretch.rows, [&](auto rows, size_t row) MGS_INLINED { AddTile<kSize, rows>(stretch, row); });
}

StretchAdder AdderFor(const BlockJob& job) {
  return {kStretch, static_cast<size_t>(job.rule.size), NoteRows,
          job.rule.size == 2 ? AddStretch<2> : AddStretch<4>};
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

StretchAdder ExactAdder(Isa isa, const BlockJob& job) { return MGS_KERNEL(isa, AdderFor)(job); }

}  // namespace mgs
#endif
