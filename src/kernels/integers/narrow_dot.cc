#include "kernels/integers/narrow_dot.h"

#include <algorithm>
#include <optional>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/narrow_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/integers/dense_kernel-inl.h"
#include "kernels/integers/skipping_kernel-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// Without vectors, 16-bit lanes gain nothing, and so are not compiled.
using ShortLane = std::conditional_t<kLanes<int16_t> == 1, int32_t, int16_t>;

// The side whose zeros are worth skipping, if any, by rough counts of instructions for each k.
// `step` is that count for one product and its addition.
HWY_NOINLINE std::optional<Side> SideToSkip(const IntSlab& slab, size_t vector_lanes, double step,
                                            bool gives_sum) {
  constexpr size_t kLeastSide = 8;
  if (slab.is_stack() || std::min({slab.rows, slab.lanes, slab.length}) < kLeastSide) return {};
  constexpr double kFindFactor = 7;
  constexpr double kStartRun = 40;  // with the branch that ends it, which is hard to predict
  const auto run_length = static_cast<double>(std::min(slab.length, kSquareSide));
  const auto cost = [&](Side side) {
    const size_t vectors = CeilDiv(side == Side::kRows ? slab.lanes : slab.rows, vector_lanes);
    const auto tiles = static_cast<double>(CeilDiv(vectors, kMaxSkippingVectors));
    const double for_each_factor =
        slab.Density(side) * (step * static_cast<double>(vectors) + kFindFactor * tiles) +
        kStartRun * tiles / run_length;
    const size_t transposed_sums = gives_sum && side == Side::kLanes ? slab.rows * slab.lanes : 0;
    return static_cast<double>(side == Side::kRows ? slab.rows : slab.lanes) * for_each_factor +
           static_cast<double>(transposed_sums) / static_cast<double>(slab.length);
  };
  const double dense =
      (step + 0.75) *
      static_cast<double>(slab.rows * RoundUp(CeilDiv(slab.lanes, vector_lanes), size_t{2}));
  const double rows = cost(Side::kRows);
  const double lanes = cost(Side::kLanes);
  if (dense <= std::min(rows, lanes)) return {};
  return rows < lanes ? Side::kRows : Side::kLanes;
}

template <class Step>
Counts Run(RegisterRange range, const IntSlab& slab, Buffer& panel) {
  if (const auto side =
          SideToSkip(slab, hn::Lanes(typename Step::D()), Step::kCost, Step::kGivesSum)) {
    return SkippingKernel<Step>(range, slab, *side, panel).Run();
  }
  return DenseKernel<Step>(range, slab, panel).Run();
}

template <typename T>
auto ChooseStep(OnOverflow on_overflow, RegisterRange range, int32_t max_product) {
  const bool fills_lane = range.max == hwy::LimitsMax<T>();
  switch (on_overflow) {
    case OnOverflow::kClipUncounted:
      if (!fills_lane || sizeof(T) == sizeof(int16_t)) return Run<UncountedClipStep<T>>;
      [[fallthrough]];
    case OnOverflow::kClip:
      return fills_lane ? Run<FullLaneStep<T, OnOverflow::kClip>> : Run<ClipStep<T>>;
    case OnOverflow::kWrap:
      return fills_lane ? Run<FullLaneStep<T, OnOverflow::kWrap>> : Run<WrapStep<T>>;
    case OnOverflow::kSpill:
      break;
  }
  if (fills_lane) return Run<FullLaneStep<T, OnOverflow::kSpill>>;
  return range.Fits(max_product) ? Run<MgsStep<T, false>> : Run<MgsStep<T, true>>;
}

Counts NarrowDot(OnOverflow on_overflow, int acc_bits, int32_t max_product, const IntSlab& slab,
                 Buffer& panel) {
  const RegisterRange range(acc_bits);
  const bool fits_16_bits = std::max<int64_t>(range.max, max_product) <= hwy::LimitsMax<int16_t>();
  const auto run = fits_16_bits ? ChooseStep<ShortLane>(on_overflow, range, max_product)
                                : ChooseStep<int32_t>(on_overflow, range, max_product);
  return run(range, slab, panel);
}

bool SumIfAllFits(int acc_bits, int32_t max_product, const IntSlab& slab, Buffer& panel) {
  if (acc_bits >= 32) return false;
  // The lane needs a bit beyond the register's and the products'.
  const bool fits_16_bits = acc_bits < 16 && max_product <= hwy::LimitsMax<int16_t>();
  const auto run = fits_16_bits ? Run<HopefulStep<ShortLane>> : Run<HopefulStep<int32_t>>;
  return run(RegisterRange(acc_bits), slab, panel).overflows == 0;
}

template <template <typename> class Step>
void SurveyProducts(int32_t max_product, const IntSlab& slab, Buffer& panel) {
  const RegisterRange range(16);
  (range.Fits(max_product) ? Run<Step<ShortLane>> : Run<Step<int32_t>>)(range, slab, panel);
}

void LargestProducts(int32_t max_product, const IntSlab& slab, Buffer& panel) {
  SurveyProducts<LargestProductStep>(max_product, slab, panel);
}

void ProductSpreads(int32_t max_product, const IntSlab& slab, Buffer& panel) {
  SurveyProducts<ProductSpreadStep>(max_product, slab, panel);
}

void SumBitsDot(const IntSlab& slab, Buffer& panel) {
  Run<SumBitsStep>(RegisterRange(32), slab, panel);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts NarrowDot(Isa isa, OnOverflow on_overflow, int acc_bits, int32_t max_product,
                 const IntSlab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, NarrowDot)(on_overflow, acc_bits, max_product, slab, panel);
}

bool SumIfAllFits(Isa isa, int acc_bits, int32_t max_product, const IntSlab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, SumIfAllFits)(acc_bits, max_product, slab, panel);
}

void LargestProducts(Isa isa, int32_t max_product, const IntSlab& slab, Buffer& panel) {
  MGS_KERNEL(isa, LargestProducts)(max_product, slab, panel);
}

void ProductSpreads(Isa isa, int32_t max_product, const IntSlab& slab, Buffer& panel) {
  MGS_KERNEL(isa, ProductSpreads)(max_product, slab, panel);
}

void SumBitsDot(Isa isa, const IntSlab& slab, Buffer& panel) {
  MGS_KERNEL(isa, SumBitsDot)(slab, panel);
}

}  // namespace mgs
#endif
