// The adder of BlockAdder::kAlignedApart. It adds a block's products as aligned_sums.cc does, which
// gives an integer for each chain. All that follows cuts downward, which is a shift of an integer.
#include "kernels/blocks/stretches.h"
#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/apart_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/blocks/panels-inl.h"
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using namespace panels;

constexpr int kFracBits = 24;
constexpr int kExtraBits = kApartProductBits - kFracBits;  // that the products' sum keeps
constexpr size_t kStretch = 32;

// An integer in units of 2^(exponent - kFracBits).
struct Aligned {
  Aligned() {}  // NEON needs it written out
  Aligned(VI its_sum, VI its_exponent) : sum(its_sum), exponent(its_exponent) {}

  VI sum;
  VI exponent;
};

HWY_INLINE VI ShiftedDown(VI value, VI places) { return value >> hn::Min(places, hn::Set(di, 31)); }

// The sum `whole` + `extra` / 2^kExtraBits, cut down to kApartTotalBits and rounded to FP32.
HWY_INLINE V Rounded(VI whole, VI extra) {
  static_assert(kApartProductBits == kApartTotalBits + 1 && kExtraBits == 8);
  // A bit is dropped for each that the magnitude has before the point.
  const VI twice = hn::ShiftRight<kFracBits - 1>(hn::Xor(whole, hn::BroadcastSignBit(whole)));
  const VI octave =
      hn::And(Bits(hn::ConvertTo(d, hn::Or(twice, hn::Set(di, 1)))), hn::Set(di, 0xFF << 23));
  const VI kept_bits = TruncateToInt(hn::Neg(Floats(octave)));
  const VI low = hn::Or(hn::ShiftLeft<8>(whole), hn::And(extra, kept_bits));
  // Both halves are exact, so that their addition is the one rounding.
  return hn::MulAdd(hn::ConvertTo(d, hn::ShiftRight<8>(whole)), hn::Set(d, 0x1p16F),
                    hn::ConvertTo(d, hn::And(low, hn::Set(di, 0xFFFF))));
}

// The next running sum. `losses` may be null.
template <size_t kChains>
HWY_INLINE V AddRunning(Aligned products, V running, bool checks_range, Losses* losses) {
  const VI largest = hn::Max(products.exponent, BiasedExponentOf(running));
  const V scaled = hn::Mul(running, ScaleFor(largest, kFracBits));
  VI kept = TruncateToInt(hn::Floor(scaled));
  if constexpr (kChains == 2) {
    kept = hn::IfThenZeroElse(hn::RebindMask(di, hn::Lt(hn::Abs(scaled), hn::Set(d, 0.5F))), kept);
  }
  if (losses != nullptr) losses->Add(scaled, kept);

  const VI places = hn::Sub(largest, products.exponent);
  const VI lowered = hn::Max(hn::Sub(places, hn::Set(di, kExtraBits)), hn::Zero(di));
  const VI raised = hn::Sub(hn::Add(lowered, hn::Set(di, kExtraBits)), places);
  const hn::RebindToUnsigned<DI> du;
  const VI extra = ShiftedDown(
      hn::BitCast(di, hn::BitCast(du, products.sum) << hn::BitCast(du, raised)), lowered);
  const V total = Rounded(hn::Add(ShiftedDown(products.sum, places), kept),
                          hn::And(extra, hn::Set(di, (1 << kExtraBits) - 1)));
  const V sum = hn::Mul(total, InverseOf(ScaleFor(largest, kApartProductBits)));
  if (!checks_range) return sum;
  // The scaled running sum must not underflow, and its own exponent must be in the range.
  const VI least = hn::Max(hn::Sub(largest, hn::Set(di, 100)), hn::Set(di, kLeastExponent));
  const auto is_small = hn::And(IsNotZero(running), hn::Lt(BiasedExponentOf(running), least));
  const auto gives_up = hn::Or(is_small, hn::Gt(largest, hn::Set(di, kMostExponent)));
  return hn::IfThenElse(hn::RebindMask(d, gives_up), hn::Set(d, INFINITY), sum);
}

// Where products are too small for the kernel, their exponent is made too large for it.
HWY_INLINE VI WithinRange(VI exponent, bool checks_range) {
  const VI least = hn::Set(di, kLeastExponent);
  if (!checks_range) return hn::Max(exponent, least);
  const auto is_small = hn::And(hn::Lt(exponent, least),
                                hn::Gt(exponent, hn::Set(di, (1 << kNonZeroProductBit) - 1)));
  return hn::IfThenElse(is_small, hn::Set(di, kMostExponent + 1), hn::Max(exponent, least));
}

template <size_t kChains, bool kCounts, size_t kRows>
HWY_INLINE void AddTile(const Stretch& stretch, size_t size, bool checks_range, size_t row) {
  static_assert(!kCounts || kRows == 1);
  const Tile tile(stretch, row);
  Losses losses[2];
  VI products_not_zero = hn::Zero(di);
  VI sums_not_zero[2] = {hn::Zero(di), hn::Zero(di)};
  for (size_t first = 0; first < stretch.length; first += size) {
    Aligned all[kRows][2];
    HWY_UNROLL(2)
    for (size_t chain = 0; chain < kChains; ++chain) {
      VI largest[kRows];
      for (VI& each : largest) each = hn::Zero(di);
      for (size_t k = first + chain; k < first + size; k += 4 * kChains) {
        HWY_UNROLL(3 * kUnrolledK)
        for (size_t i = 0; i < 4 * kRows; ++i) {
          const VI exponents = tile.Exponents(i % kRows, k + i / kRows * kChains);
          largest[i % kRows] = MaxOfPairs(largest[i % kRows], exponents);
          if constexpr (kCounts)
            products_not_zero = hn::Add(products_not_zero, AreNotZero(exponents));
        }
      }
      Aligned own[kRows][2];
      V scales[kRows][2];
      ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
        own[r][v] = {hn::Zero(di), WithinRange(HalfOf(largest[r], v), checks_range)};
        scales[r][v] = ScaleFor(own[r][v].exponent, kFracBits);
      });
      for (size_t k = first + chain; k < first + size; k += 4 * kChains) {
        HWY_UNROLL(kUnrolledK)
        for (size_t i = 0; i < 4; ++i) {
          ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
            const V scaled = hn::Mul(tile.Product(r, v, k + i * kChains), scales[r][v]);
            const VI kept = TruncateToInt(scaled);
            if constexpr (kCounts) losses[v].Add(scaled, kept);
            own[r][v].sum = InOrder(hn::Add(own[r][v].sum, kept));
          });
        }
      }
      ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
        if (chain == 0) {
          all[r][v] = own[r][v];
          return;
        }
        const VI exponent = hn::Max(all[r][v].exponent, own[r][v].exponent);
        const auto at_exponent = [&](Aligned each) MGS_INLINED {
          return ShiftedDown(each.sum, hn::Sub(exponent, each.exponent));
        };
        all[r][v] = {hn::Add(at_exponent(all[r][v]), at_exponent(own[r][v])), exponent};
      });
    }
    ForOutputs<kRows>([&](size_t r, size_t v) MGS_INLINED {
      float* sums = stretch.sums + tile.Place(r, v);
      const V running = hn::LoadU(d, sums);
      if constexpr (kCounts) sums_not_zero[v] = CountIf(di, IsNotZero(running), sums_not_zero[v]);
      hn::StoreU(
          AddRunning<kChains>(all[r][v], running, checks_range, kCounts ? &losses[v] : nullptr), d,
          sums);
    });
  }
  for (size_t v = 0; kCounts && v < 2; ++v) {
    losses[v].Finish(stretch, tile.Place(0, v), stretch.length + stretch.length / size,
                     hn::Add(sums_not_zero[v], HalfOf(products_not_zero, v)), hn::FirstN(di, kN));
  }
}

template <size_t kChains, bool kCounts>
HWY_NOINLINE void AddStretch(const Stretch& given) {
  const Stretch stretch = given;  // so that the compiler knows that stores leave it alone
  const size_t size = stretch.job.rule.size;
  const bool checks_range = stretch.job.has_wide_range;
  ForEachRowTile<kCounts ? 1 : kTileRows>(stretch.rows, [&](auto rows, size_t row) MGS_INLINED {
    AddTile<kChains, kCounts, rows>(stretch, size, checks_range, row);
  });
}

StretchAdder AdderFor(const BlockJob& job) {
  const auto add = job.rule.chains == 1 ? (job.counts ? AddStretch<1, true> : AddStretch<1, false>)
                                        : (job.counts ? AddStretch<2, true> : AddStretch<2, false>);
  return {kStretch, static_cast<size_t>(job.rule.size), nullptr, add};
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

StretchAdder AlignedApartAdder(Isa isa, const BlockJob& job) {
  return MGS_KERNEL(isa, AdderFor)(job);
}

}  // namespace mgs
#endif
