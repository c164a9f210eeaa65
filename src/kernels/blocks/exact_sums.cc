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
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"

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

// The notes are doubles: the operands of each k, and then their *size*. That is the largest of a
// lane's magnitudes, and the sum of a row's.
double* Doubles(int32_t* notes) { return reinterpret_cast<double*>(notes); }

void NoteRows(const Stretch& stretch) {
  const hn::CappedTag<double, 2> pair;
  const hn::Rebind<float, decltype(pair)> floats;
  const size_t length = stretch.length;
  const auto* values = reinterpret_cast<const float*>(stretch.row_words);
  double* to = Doubles(stretch.row_notes);
  for (size_t row = stretch.rows; row > 0; --row, values += 2 * length, to += length + 1) {
    auto size = hn::Zero(pair);
    for (size_t k = 0; k < length; k += hn::Lanes(pair)) {
      const auto wide = hn::PromoteTo(pair, hn::LoadU(floats, values + k));
      hn::StoreU(wide, pair, to + k);
      size = hn::Add(size, hn::Abs(wide));
    }
    to[length] = hn::GetLane(hn::SumOfLanes(pair, size));
  }
}

HWY_INLINE void NotePanel(const Stretch& stretch) {
  const size_t length = stretch.length;
  const auto* values = reinterpret_cast<const float*>(stretch.panel);
  double* to = Doubles(stretch.lane_notes);
  for (size_t i = 0; i < kPanelLanes; i += kDoubles) {
    VD size = hn::Zero(dd);
    for (size_t k = 0; k < length; ++k) {
      const VD wide = hn::PromoteTo(dd, hn::LoadU(d_half, values + k * kPanelWords + i));
      hn::Store(wide, dd, to + k * kPanelLanes + i);
      size = hn::Max(size, hn::Abs(wide));
    }
    hn::Store(size, dd, to + length * kPanelLanes + i);
  }
}

// Gives each output a power of two whose square is no larger than the least octave of its products.
// The octave itself may lie outside FP32.
template <size_t kRows>
HWY_INLINE void FindLeastProducts(const Stretch& stretch, size_t row, float (*roots)[kPanelLanes]) {
  // This turns the sums of tags upside down, and leaves those of zero products below all others.
  const VI reversed = hn::Set(di, ((1 << kNonZeroProductBit) - 1) * 0x10001);
  const Tile tile(stretch, row);
  VI least[kRows];
  for (VI& each : least) each = hn::Set(di, (1 << kNonZeroProductBit) * 0x10001);
  HWY_UNROLL(kUnrolledK)
  for (size_t k = 0; k < stretch.length; ++k) {
    HWY_UNROLL(3)
    for (size_t r = 0; r < kRows; ++r)
      least[r] = MaxOfPairs(least[r], hn::Xor(tile.Exponents(r, k), reversed));
  }
  ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
    const VI exponent = hn::Sub(HalfOf(hn::Xor(least[r], reversed), v), hn::Set(di, kBias));
    const VI half = hn::Min(hn::ShiftRight<1>(exponent), hn::Set(di, 127));
    hn::Store(Floats(hn::ShiftLeft<23>(hn::Add(half, hn::Set(di, 127)))), d, roots[r] + v * kN);
  });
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
HWY_INLINE void AddTile(const Stretch& stretch, double grains_in_octave, size_t first_row) {
  const size_t length = stretch.length;
  const double* lanes = Doubles(stretch.lane_notes);
  const auto row = [&](size_t r) MGS_INLINED {
    return Doubles(stretch.row_notes) + (first_row + r) * (length + 1);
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
  HWY_ALIGN float roots[kRows][kPanelLanes];
  FindLeastProducts<kRows>(stretch, first_row, roots);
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
    const VD root = hn::PromoteTo(dd, hn::LoadU(d_half, roots[r] + v * kDoubles));
    const VD of_products = hn::Mul(hn::Mul(root, root), hn::Set(dd, 0x1p52 / grains_in_octave));
    const VD limit = hn::Min(of_products, hn::Min(of_start, hn::Set(dd, 0x1p127)));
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
  const double grains_in_octave = 1 << 2 * FloatTypeOf(stretch.job.format).mantissa_bits;
  ForEachRowTile<kTileRows>(stretch.rows, [&](auto rows, size_t row) MGS_INLINED {
    AddTile<kSize, rows>(stretch, grains_in_octave, row);
  });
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
