#include "engine/register_survey.h"

#include "kernels/fp8/fp8_dot.h"
#include "kernels/integers/int_dot.h"
#include "kernels/integers/long_dot.h"
#include "numerics/policy.h"

namespace mgs {

RegisterSurvey& RegisterSurvey::operator+=(const RegisterSurvey& other) {
  sum_bits += other.sum_bits;
  counts.resize(other.counts.size());
  for (size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
  return *this;
}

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
  if (widths.empty() && !wants_sum_bits) return {};
  const Isa isa = context.isa;
  std::vector<RegisterSurvey> of_workers(context.workers.size(),
                                         {{}, std::vector<Counts>(widths.size())});
  const auto survey = [&]<typename Sum>(Sum /*type*/, auto find_sum_bits, auto count) {
    const auto of_block = [&](const auto& block, const SlabPlace& place, Buffer& panel) {
      RegisterSurvey& found = of_workers[place.worker];
      int peak = INT32_MAX;
      if (wants_sum_bits) {
        find_sum_bits(block, panel);
        int largest_code = 0;
        block.ForEachOutput([&](size_t row, size_t lane) {
          const int code = static_cast<int>(block.Sums(row)[lane]);
          found.sum_bits.Add(SumBits::FromCode(code));
          largest_code = std::max(largest_code, code);
        });
        peak = SumBits::FromCode(largest_code).peak;
      }
      for (size_t i = 0; i < widths.size(); ++i)
        found.counts[i] += count(widths[i], peak, block, panel);
      return Counts{};
    };
    ForEachSlab<Sum>(*codes.geometry, codes.data[0], codes.data[1], context, of_block);
  };
  switch (FamilyOf(format)) {
    case Family::kFp8:
      survey(
          float{},
          [&](const Fp8Slab& block, Buffer& panel) { Fp8SumBits(isa, format, block, panel); },
          [&](int width, int /*peak*/, const Fp8Slab& block, Buffer& panel) {
            return Fp8MgsCounts(isa, {.format = format, .acc_bits = width}, block, panel);
          });
      break;
    case Family::kInteger:
      if (codes.are_long()) {
        const auto of_block = [&](const LongSlab& block, const SlabPlace& place,
                                  Buffer& /*panel*/) {
          ForEachLongDot(block, [&](size_t /*row*/, size_t /*lane*/, Products products) {
            SurveyLongDot(products, widths, wants_sum_bits, of_workers[place.worker]);
          });
          return Counts{};
        };
        ForEachSlab<int64_t>(*codes.geometry, codes.long_data[0], codes.long_data[1], context,
                             of_block);
        break;
      }
      survey(
          int32_t{},
          [&](const IntSlab& block, Buffer& panel) {
            IntSumBits(isa, codes.max_product(), block, panel);
          },
          [&](int width, int peak, const IntSlab& block, Buffer& panel) {
            // A product is the difference of two running sums, so it needs one bit more at most.
            if (width > peak && isa != Isa::kReference) return Counts{};
            return IntMgsCounts(isa, width, codes.max_product(), block, panel);
          });
      break;
    case Family::kFloat:
    case Family::kFp32:
      FailOnFormat(format);
  }
  RegisterSurvey total{{}, std::vector<Counts>(widths.size(), {.macs = codes.geometry->macs()})};
  for (const RegisterSurvey& found : of_workers) total += found;
  return total;
}

}  // namespace mgs
