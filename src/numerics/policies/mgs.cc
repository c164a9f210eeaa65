// Markov Greedy Sums: add in a narrow register, and move it to a wide one when it would overflow.
// FP8 has a narrow register for each exponent, so nothing is shifted before it is added.
#include <cmath>
#include <utility>

#include "numerics/policy.h"

namespace mgs {
namespace {

int64_t MgsIntegerSum(const Numerics& numerics, Products products, Recorder record) {
  const RegisterRange range(numerics.acc_bits);
  int64_t narrow = 0;
  int64_t wide = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    const int64_t product = products[k];
    std::string_view event;
    if (!range.Fits(product)) {
      wide += product;
      event = "bypass";
      ++record.counts.bypasses;
    } else if (range.Fits(narrow + product)) {
      narrow += product;
    } else {
      wide += std::exchange(narrow, product);
      event = "spill";
      ++record.counts.spills;
    }
    if (!event.empty()) ++record.counts.overflows;
    record.Step(k, product, narrow, wide, event);
  }
  return wide + narrow;
}

enum class WhenFull { kSpill, kClip };

template <WhenFull kWhenFull>
float SumByExponent(const Numerics& numerics, Fp8Codes w, Fp8Codes x, Recorder record) {
  const Fp8Format& format = Fp8Of(numerics.format);
  const RegisterRange range(numerics.acc_bits);
  std::array<int64_t, kMaxFp8Fields> registers{};
  int64_t wide = 0;
  for (size_t k = 0; k < w.size(); ++k) {
    const float exact = format.Product(w[k], x[k]);
    const bool saturated = std::abs(exact) > format.max;
    const float product = format.RoundProduct(exact);
    const uint8_t code = format.Encode(product);
    const int significand = format.Significand(code);
    int64_t& narrow = registers[format.Field(code)];
    std::string_view event = saturated ? "product saturated" : "";
    if (saturated) ++record.counts.saturated;
    if (format.IsGated(w[k], x[k])) {
      event = "skipped";
      ++record.counts.skipped;
    } else if (range.Fits(narrow + significand)) {
      narrow += significand;
    } else if (kWhenFull == WhenFull::kClip) {
      narrow = range.Saturate(narrow + significand);
      event = "clipped";
      ++record.counts.overflows;
    } else {
      wide += narrow << ShiftOfField(format.Field(code));
      narrow = significand;
      event = "spill";
      ++record.counts.overflows;
      ++record.counts.spills;
    }
    if (record.trace == nullptr) continue;
    record.trace->push_back({k, product, static_cast<double>(narrow),
                             static_cast<double>(wide) * format.tiny(), event, format.Field(code),
                             significand});
  }
  for (int field = 0; field < format.fields(); ++field)
    wide += registers[field] << ShiftOfField(field);
  return format.FromWide(CutToWideBits(numerics, wide, record));
}

}  // namespace

extern const Policy kMgsPolicy = {
    .name = "mgs",
    .adds_in = Register::kSpilling,
    .integers = {MgsIntegerSum,
                 {{.sum_is_exact = true, .exact_if_all_fits = true, .ignores_zeros = true},
                  {&Counts::spills, &Counts::bypasses},
                  "spill: the sum did not fit, so the register moved to wide and restarted at the "
                  "addend.\nbypass: the addend alone did not fit, and went to wide.\n"}},
    .fp8 = {SumByExponent<WhenFull::kSpill>,
            {{.sum_is_exact = true, .ignores_zeros = true},
             {&Counts::skipped, &Counts::saturated},
             "Each product's significand m goes to the register of its exponent field e.\nspill: "
             "the sum did not fit, so the register moved to wide and restarted at the addend.\n"}},
};

// MGS whose registers saturate, which shows what the spills are worth.
extern const Policy kMgsClipPolicy = {
    .name = "mgs-clip",
    .fp8 = {SumByExponent<WhenFull::kClip>,
            {{.ignores_zeros = true},
             {&Counts::skipped, &Counts::saturated},
             "Each product's significand m goes to the register of its exponent field e.\n"}},
};

}  // namespace mgs
