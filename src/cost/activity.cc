#include "cost/activity.h"

#include <bit>
#include <cstdlib>
#include <utility>

#include "cost/flips.h"
#include "numerics/fixed_point.h"
#include "numerics/formats.h"

namespace mgs {
namespace {

// Calls visit(w, x, is_first, is_last) for each MAC, and counts the dot products.
template <typename Visit>
void ForEachMac(const ListedDots& listed, size_t stride, Factors& totals, Visit visit) {
  for (size_t first = 0; first < listed.w.size(); first += stride * listed.length) {
    ++totals.dots;
    for (size_t k = 0; k < listed.length; ++k)
      visit(listed.w[first + k], listed.x[first + k], k == 0, k + 1 == listed.length);
  }
}

void FollowIntegers(const BuiltUnit& built, const ListedDots& listed, size_t stride,
                    Factors& totals) {
  const Unit unit = built.unit;
  const Summation how = unit.info().summation;
  const bool w_apart = unit.encoding != SignMagnitude::kNeither && built.w.has_sign();
  const bool x_apart = unit.encoding == SignMagnitude::kBoth && built.x.has_sign();
  const auto product_bits = static_cast<int>(totals.product_bits);
  const auto register_bits = static_cast<int>(totals.register_bits);
  Bus w_bus(built.w.bits), x_bus(built.x.port_bits()), product_bus(product_bits),
      kept(product_bits);
  Rows rows;
  Adder adder(product_bits, register_bits);
  const RegisterRange range(std::min(register_bits, 62));
  int64_t sum = 0;
  ForEachMac(listed, stride, totals, [&](int64_t w, int64_t x, bool is_first, bool is_last) {
    if (is_first) sum = 0;
    const int64_t w_factor = w_apart ? std::abs(w) : w;
    const int64_t x_factor = x_apart ? std::abs(x) : x;
    w_bus.Set(w_factor);
    x_bus.Set(x_factor);
    rows.Set(w_bus.word(), x_bus.word());
    product_bus.Set(w_factor * x_factor);
    const int64_t product = w * x;
    totals.nonzero += product != 0 ? 1 : 0;
    if (unit.skips && product == 0 && !is_last) return;
    ++totals.steps;
    kept.Set(w_factor * x_factor);
    const int64_t before = std::exchange(sum, NextSum(how, range, sum, product, totals));
    adder.Set(before, product, (w_factor != w) != (x_factor != x), sum);
  });
  totals.w_flips = w_bus.flips();
  totals.x_flips = x_bus.flips();
  totals.product_flips = product_bus.flips();
  totals.kept_flips = kept.flips();
  rows.AddTo(totals);
  adder.AddTo(totals);
}

// The code of the rounded product, at [w << 8 | x].
template <Format kFormat>
const std::vector<uint8_t>& ProductCodes() {
  static const std::vector<uint8_t> codes = [] {
    const Fp8Format& format = Fp8Of(kFormat);
    std::vector<uint8_t> all(1 << 16);
    for (size_t pair = 0; pair < all.size(); ++pair) {
      const auto w = static_cast<uint8_t>(pair >> 8);
      const auto x = static_cast<uint8_t>(pair);
      if (std::isfinite(format.Product(w, x))) all[pair] = format.ProductCode(w, x);
    }
    return all;
  }();
  return codes;
}

// The accumulators of the FP8 units.
class Fp8Sums {
 public:
  Fp8Sums(const BuiltUnit& built, Factors& totals)
      : how_(built.unit.info().summation),
        format_(Fp8Of(built.format)),
        totals_(totals),
        range_(std::min(static_cast<int>(totals.register_bits), 62)),
        adder_(static_cast<int>(totals.register_bits), static_cast<int>(totals.register_bits)) {}

  bool in_fp32() const { return how_ == Summation::kFp32 || how_ == Summation::kStagedFp32; }
  void Clear() { registers_ = {}, fp32_ = 0; }

  void AddExact(float product) {
    const auto a = std::bit_cast<uint32_t>(fp32_);
    const auto b = std::bit_cast<uint32_t>(product);
    const int distance = static_cast<int>(a >> 23 & 0xFF) - static_cast<int>(b >> 23 & 0xFF);
    Align(distance);
    fp32_ += product;
    // The adder sees the larger significand, and the smaller one shifted and perhaps inverted.
    const auto significand = [](uint32_t bits) -> int64_t {
      return (bits & 0x7FFFFFFF) == 0 ? 0 : (bits & 0x7FFFFF) | 0x800000;
    };
    const bool subtracts = (a ^ b) >> 31 != 0;
    const int64_t minor = significand(distance < 0 ? a : b) >> std::min(std::abs(distance), 31);
    adder_.Set(significand(distance < 0 ? b : a), subtracts ? -minor : minor, subtracts,
               std::bit_cast<uint32_t>(fp32_));
  }

  void AddRounded(uint8_t code) {
    const int field = format_.Field(code);
    Align(field);
    const bool by_field = how_ == Summation::kSpilling;
    const int64_t value =
        format_.Significand(code) * (int64_t{1} << (by_field ? 0 : ShiftOfField(field)));
    int64_t& sum = registers_[by_field ? field : 0];
    const int64_t before = std::exchange(sum, NextSum(how_, range_, sum, value, totals_));
    adder_.Set(before, value, !by_field && value < 0, sum);
  }

  void Finish() const { adder_.AddTo(totals_); }

 private:
  void Align(int shift) { totals_.shift_changes += shift != std::exchange(shift_, shift) ? 1 : 0; }

  const Summation how_;
  const Fp8Format& format_;
  Factors& totals_;
  const RegisterRange range_;
  Adder adder_;
  std::array<int64_t, kMaxFp8Fields> registers_{};
  float fp32_ = 0;
  int shift_ = 0;
};

void FollowFp8(const BuiltUnit& built, const ListedDots& listed, size_t stride, Factors& totals) {
  const Fp8Format& format = Fp8Of(built.format);
  const std::vector<uint8_t>& codes =
      built.format == Format::kE4m3 ? ProductCodes<Format::kE4m3>() : ProductCodes<Format::kE5m2>();
  Bus w_bus(8), x_bus(8), product_bus(32), kept(32);
  Rows rows;
  Fp8Sums sums(built, totals);
  ForEachMac(listed, stride, totals, [&](uint8_t w, uint8_t x, bool is_first, bool is_last) {
    if (is_first) sums.Clear();
    w_bus.Set(w);
    x_bus.Set(x);
    rows.Set(std::abs(format.Significand(w)), std::abs(format.Significand(x)));
    const float exact = format.Product(w, x) + 0.0F;
    const uint32_t product = sums.in_fp32() ? std::bit_cast<uint32_t>(exact) : codes[w << 8 | x];
    product_bus.Set(product);
    totals.nonzero += product != 0 ? 1 : 0;
    const bool is_zero = sums.in_fp32() ? exact == 0 : format.IsGated(w, x);
    if (built.unit.skips && is_zero && !is_last) return;
    ++totals.steps;
    kept.Set(product);
    sums.in_fp32() ? sums.AddExact(exact) : sums.AddRounded(static_cast<uint8_t>(product));
  });
  totals.w_flips = w_bus.flips();
  totals.x_flips = x_bus.flips();
  totals.product_flips = product_bus.flips();
  totals.kept_flips = kept.flips();
  rows.AddTo(totals);
  sums.Finish();
}

#define MGS_FACTOR(name) \
  FactorField { #name, &Factors::name }

// Those of the unit come first.
constexpr size_t kFactorsOfUnit = 18;
constexpr std::array kFactorFields = {
    MGS_FACTOR(w_bits),         MGS_FACTOR(x_bits),       MGS_FACTOR(product_bits),
    MGS_FACTOR(narrow_bits),    MGS_FACTOR(wide_bits),    MGS_FACTOR(register_bits),
    MGS_FACTOR(extension_bits), MGS_FACTOR(excess_bits),  MGS_FACTOR(skips),
    MGS_FACTOR(encoded),        MGS_FACTOR(x_has_sign),   MGS_FACTOR(e4m3),
    MGS_FACTOR(e5m2),           MGS_FACTOR(lanes),        MGS_FACTOR(addend_bits),
    MGS_FACTOR(high_bits),      MGS_FACTOR(stripe),       MGS_FACTOR(address_bits),
    MGS_FACTOR(dots),           MGS_FACTOR(nonzero),      MGS_FACTOR(steps),
    MGS_FACTOR(overflows),      MGS_FACTOR(bypasses),     MGS_FACTOR(w_flips),
    MGS_FACTOR(x_flips),        MGS_FACTOR(row_flips),    MGS_FACTOR(row_flips_squared),
    MGS_FACTOR(product_flips),  MGS_FACTOR(kept_flips),   MGS_FACTOR(sign_flips),
    MGS_FACTOR(shift_changes),  MGS_FACTOR(addend_flips), MGS_FACTOR(propagate_flips),
    MGS_FACTOR(carry_flips),    MGS_FACTOR(sum_flips),    MGS_FACTOR(loads),
    MGS_FACTOR(row_ones),       MGS_FACTOR(tree_flips),   MGS_FACTOR(read_ones),
    MGS_FACTOR(read_flips),     MGS_FACTOR(stored_flips), MGS_FACTOR(result_flips),
    MGS_FACTOR(high_reads),     MGS_FACTOR(high_writes),  MGS_FACTOR(idle_steps),
    MGS_FACTOR(idle_x_flips),   MGS_FACTOR(idle_w_flips), MGS_FACTOR(top_changes),
};
static_assert(sizeof(Factors) == kFactorFields.size() * sizeof(double));

}  // namespace

std::span<const FactorField> FactorFields() { return kFactorFields; }

std::span<const FactorField> CountedFactors() { return FactorFields().subspan(kFactorsOfUnit); }

Factors FactorsOf(const BuiltUnit& built) {
  const Unit unit = built.unit;
  const bool is_e5m2 = built.format == Format::kE5m2;
  // A fixed-point product, with its sign.
  const int fp8_product_bits = unit.is_for_arrays() && unit.is_fp8()
                                   ? FixedPointBits(Fp8Of(built.format), 1)
                               : is_e5m2 ? 33
                                         : 19;
  const bool has_unsigned_product = !built.w.has_sign() && !built.x.is_signed;
  const int product_bits = unit.is_fp8()
                               ? fp8_product_bits
                               : built.w.bits + built.x.bits + (has_unsigned_product ? 1 : 0);
  int narrow_bits = built.narrow_bits;
  if (unit.is_fp8() && unit.info().summation == Summation::kCounter)
    narrow_bits = std::min(fp8_product_bits, built.wide_bits);
  const int register_bits = narrow_bits != 0 ? narrow_bits : built.wide_bits;
  const auto log2_of = [](int count) { return static_cast<int>(std::bit_width(count - 1U)); };
  const int addend_bits = product_bits + log2_of(built.lanes);
  const Summation how = unit.info().summation;
  const int high_bits = how == Summation::kSpilling  ? built.wide_bits
                        : how == Summation::kCounter ? built.wide_bits - narrow_bits
                                                     : 0;
  const auto real = [](int value) { return static_cast<double>(value); };
  return {.w_bits = real(built.w.bits),
          .x_bits = real(built.x.port_bits()),
          .product_bits = real(product_bits),
          .narrow_bits = real(narrow_bits),
          .wide_bits = real(built.wide_bits),
          .register_bits = real(register_bits),
          .extension_bits = real(std::max(register_bits - addend_bits, 0)),
          .excess_bits = real(std::max(addend_bits - register_bits, 0)),
          .skips = unit.skips ? 1.0 : 0.0,
          .encoded = unit.encoding != SignMagnitude::kNeither ? 1.0 : 0.0,
          .x_has_sign = built.x.has_sign() ? 1.0 : 0.0,
          .e4m3 = built.format == Format::kE4m3 ? 1.0 : 0.0,
          .e5m2 = is_e5m2 ? 1.0 : 0.0,
          .lanes = real(built.lanes),
          .addend_bits = real(addend_bits),
          .high_bits = real(high_bits),
          .stripe = real(built.stripe),
          .address_bits = real(log2_of(built.stripe))};
}

Factors FactorsOf(const BuiltUnit& built, const ListedDots& listed, size_t stride) {
  Factors factors = FactorsOf(built);
  CountingOnes([&] {
    built.unit.is_fp8() ? FollowFp8(built, listed, stride, factors)
                        : FollowIntegers(built, listed, stride, factors);
  });
  const double macs = factors.dots * static_cast<double>(listed.length);
  for (const FactorField& field : CountedFactors()) factors.*field.member /= macs;
  return factors;
}

}  // namespace mgs
