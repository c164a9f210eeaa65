#include "backends/host/measure/measure.h"

#include "kernels/fp8/fp8_dot.h"
#include "kernels/integers/int_dot.h"
#include "kernels/integers/long_dot.h"
#include "numerics/policy.h"

namespace mgs {

namespace {

void SurveyLongDot(Products products, std::span<const int> widths, bool wants_sum_bits,
                   RegisterSurvey& found) {
  const SumBits bits = BitsOfSum(products);
  if (wants_sum_bits) found.sum_bits.Add(bits);
  for (size_t i = 0; i < widths.size(); ++i) {
    if (widths[i] <= bits.peak) Accumulate({.acc_bits = widths[i]}, products, {found.counts[i]});
  }
}

}  // namespace

RegisterSurvey SurveyRegisters(const LayerCodes& codes, Format format, std::span<const int> widths,
                               bool wants_sum_bits, LayerContext& context) {
  const Isa isa = context.isa;
  std::vector<RegisterSurvey> of_workers(context.workers.size(),
                                         {{}, std::vector<Counts>(widths.size())});
  const auto survey = [&]<typename Sum>(Sum /*type*/, auto find_sum_bits, auto count) {
    const auto of_slab = [&](const auto& slab, const SlabPlace& place, Buffer& panel) {
      RegisterSurvey& found = of_workers[place.worker];
      int peak = INT32_MAX;
      if (wants_sum_bits) {
        find_sum_bits(slab, panel);
        int largest_code = 0;
        slab.ForEachOutput([&](size_t row, size_t lane) {
          const int code = static_cast<int>(slab.Sums(row)[lane]);
          found.sum_bits.Add(SumBits::FromCode(code));
          largest_code = std::max(largest_code, code);
        });
        peak = SumBits::FromCode(largest_code).peak;
      }
      for (size_t i = 0; i < widths.size(); ++i)
        found.counts[i] += count(widths[i], peak, slab, panel);
      return Counts{};
    };
    ForEachSlab<Sum>(*codes.layout, codes.data[0], codes.data[1], context, of_slab);
  };
  switch (FamilyOf(format)) {
    case Family::kFp8:
      survey(
          float{},
          [&](const Fp8Slab& slab, Buffer& panel) { Fp8SumBits(isa, format, slab, panel); },
          [&](int width, int /*peak*/, const Fp8Slab& slab, Buffer& panel) {
            return Fp8MgsCounts(isa, {.format = format, .acc_bits = width}, slab, panel);
          });
      break;
    case Family::kInteger:
      if (codes.are_long()) {
        const auto of_slab = [&](const LongSlab& slab, const SlabPlace& place, Buffer& /*panel*/) {
          ForEachLongDot(slab, [&](size_t /*row*/, size_t /*lane*/, Products products) {
            SurveyLongDot(products, widths, wants_sum_bits, of_workers[place.worker]);
          });
          return Counts{};
        };
        ForEachSlab<int64_t>(*codes.layout, codes.long_data[0], codes.long_data[1], context,
                             of_slab);
        break;
      }
      survey(
          int32_t{},
          [&](const IntSlab& slab, Buffer& panel) {
            IntSumBits(isa, codes.max_product(), slab, panel);
          },
          [&](int width, int peak, const IntSlab& slab, Buffer& panel) {
            // A product is the difference of two running sums, so it needs one bit more at most.
            if (width > peak && isa != Isa::kReference) return Counts{};
            return IntMgsCounts(isa, width, codes.max_product(), slab, panel);
          });
      break;
    case Family::kFloat:
    case Family::kFp32:
      FailOnFormat(format);
  }
  RegisterSurvey total{{}, std::vector<Counts>(widths.size(), {.macs = codes.layout->macs()})};
  for (const RegisterSurvey& found : of_workers) total += found;
  return total;
}

}  // namespace mgs
