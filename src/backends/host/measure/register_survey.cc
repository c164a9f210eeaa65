#include "backends/host/measure/measure.h"

#include "kernels/fp8/fp8_dot.h"
#include "kernels/integers/int_dot.h"
#include "kernels/integers/long_dot.h"
#include "kernels/integers/tree_dot.h"
#include "numerics/policy.h"

namespace mgs {

namespace {

// of_worker(worker) says what to learn, and where that worker keeps it.
template <typename OfWorker>
void SurveyAllTrees(const LayerCodes& codes, LayerContext& context, OfWorker of_worker) {
  const auto of_long = [&](const LongSlab& slab, const SlabPlace& place, Buffer& /*panel*/) {
    const TreeSurvey survey = of_worker(place.worker);
    ForEachDot(slab, survey.lanes, [&](size_t /*row*/, size_t /*lane*/, Products addends) {
      SurveyAddends(survey, addends);
    });
    return Counts{};
  };
  const auto of_short = [&](const IntSlab& slab, const SlabPlace& place, Buffer& panel) {
    SurveyTrees(context.isa, of_worker(place.worker), codes.max_product(), slab, panel);
    return Counts{};
  };
  if (codes.are_long()) {
    ForEachSlab<int64_t>(*codes.layout, codes.long_data[0], codes.long_data[1], context, of_long,
                         Stacks::kWelcome);
  } else {
    ForEachSlab<int32_t>(*codes.layout, codes.data[0], codes.data[1], context, of_short,
                         Stacks::kWelcome);
  }
}

}  // namespace

std::vector<HighAccesses> SurveyStores(const LayerCodes& codes, std::span<const Numerics> stores,
                                       LayerContext& context) {
  std::vector of_workers(context.workers.size(), std::vector<HighAccesses>(stores.size()));
  SurveyAllTrees(codes, context, [&](int worker) {
    return TreeSurvey{.lanes = stores[0].lanes, .stores = stores, .accesses = of_workers[worker]};
  });
  for (size_t worker = 1; worker < of_workers.size(); ++worker) {
    for (size_t i = 0; i < stores.size(); ++i) of_workers[0][i] += of_workers[worker][i];
  }
  return of_workers[0];
}

RegisterSurvey SurveyRegisters(const LayerCodes& codes, const Numerics& numerics,
                               std::span<const int> widths, bool wants_sum_bits,
                               LayerContext& context) {
  const Format format = numerics.format;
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
      if (codes.are_long() || numerics.lanes > 1) {
        SurveyAllTrees(codes, context, [&](int worker) {
          RegisterSurvey& found = of_workers[worker];
          return TreeSurvey{numerics.lanes, wants_sum_bits ? &found.sum_bits : nullptr, widths,
                            found.counts};
        });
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
  RegisterSurvey total{{}, std::vector<Counts>(widths.size(), codes.layout->WithWork(numerics))};
  for (const RegisterSurvey& found : of_workers) total += found;
  return total;
}

}  // namespace mgs
