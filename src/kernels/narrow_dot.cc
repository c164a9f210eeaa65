#include "kernels/narrow_dot.h"

#include <algorithm>

#include "kernels/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/narrow_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/narrow_steps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr size_t kTileVectors = 2;
constexpr size_t kTileRows = kHas32Registers ? 4 : 2;
// All registers of a tile share the event counters, which must not pass 16 bits.
constexpr size_t kCounterCapacity = 32767;
constexpr size_t kStepsPerRound = kCounterCapacity / (kTileVectors * kTileRows);

template <class Step>
class NarrowKernel {
 public:
  NarrowKernel(RegisterRange range, const IntBlock& block, Buffer& panel)
      : step_(range), block_(block), panel_(panel.Reserve<T>(block.length * kPanelLanes)) {}

  Counts Run() {
    for (size_t lane = 0; lane < block_.lanes; lane += kPanelLanes) {
      PackPanel(lane);
      ForEachRowTile<kTileRows>(
          block_.rows, [&](auto rows, size_t row) MGS_INLINED { RunTile<rows>(row, lane); });
    }
    DrainCounters();
    return counts_;
  }

 private:
  using D = typename Step::D;
  using T = hn::TFromD<D>;
  using V = hn::Vec<D>;
  static constexpr size_t kPanelLanes = kTileVectors * kLanes<T>;

  T* Slot(size_t k, size_t vector) const { return panel_ + k * kPanelLanes + vector * kLanes<T>; }

  // A dead lane multiplies by zero, which causes no event.
  void PackPanel(size_t lane) {
    const IntBlock block = block_;
    for (size_t v = 0; v < kTileVectors; ++v) {
      const size_t first = lane + v * kLanes<T>;
      const V live = LoadWidened(D(), block.live + first);
      T* slot = Slot(0, v);
      for (size_t k = 0; k < block.length; ++k, slot += kPanelLanes) {
        hn::Store(hn::And(LoadWidened(D(), block.Lanes(k) + first), live), D(), slot);
      }
    }
  }

  template <size_t kRows>
  HWY_INLINE void RunTile(size_t row, size_t lane) {
    const Step step = step_;
    V registers[kRows][kTileVectors];
    HWY_UNROLL(4)
    for (auto& pair : registers) pair[0] = pair[1] = step.Start();
    for (size_t k = 0; k < block_.length;) {
      const size_t end = std::min(k + kStepsPerRound, block_.length);
      MakeRoomInCounters((end - k) * kRows * kTileVectors);
      Events<V> events = events_;
      for (; k < end; ++k) {
        const V lanes[kTileVectors] = {hn::Load(D(), Slot(k, 0)), hn::Load(D(), Slot(k, 1))};
        HWY_UNROLL(4)
        for (size_t r = 0; r < kRows; ++r) {
          const V factor = hn::Set(D(), block_.Row(row + r)[k]);
          HWY_UNROLL(2)
          for (size_t v = 0; v < kTileVectors; ++v) {
            registers[r][v] = step.Add(hn::Mul(factor, lanes[v]), registers[r][v], events);
          }
        }
      }
      events_ = events;
    }
    if constexpr (Step::kGivesSum) {
      HWY_UNROLL(4)
      for (size_t r = 0; r < kRows; ++r) {
        StoreSums(step.Value(registers[r][0]), block_.Sums(row + r) + lane);
        StoreSums(step.Value(registers[r][1]), block_.Sums(row + r) + lane + kLanes<T>);
      }
    }
  }

  static HWY_INLINE void StoreSums(V values, int32_t* sums) {
    HWY_ALIGN T lanes[kLanes<T>];
    hn::Store(values, D(), lanes);
    for (size_t i = 0; i < kLanes<T>; ++i) sums[i] = lanes[i];
  }

  HWY_INLINE void MakeRoomInCounters(size_t steps) {
    if (pending_steps_ + steps > kCounterCapacity) DrainCounters();
    pending_steps_ += steps;
  }

  HWY_NOINLINE void DrainCounters() {
    counts_ += Step::Tally(TotalOfLanes(D(), events_.first), TotalOfLanes(D(), events_.second),
                           pending_steps_ * kLanes<T>);
    events_ = {hn::Zero(D()), hn::Zero(D())};
    pending_steps_ = 0;
  }

  const Step step_;
  Events<V> events_{hn::Zero(D()), hn::Zero(D())};
  const IntBlock block_;
  T* const panel_;
  size_t pending_steps_ = 0;
  Counts counts_;
};

template <class Step>
Counts Run(RegisterRange range, const IntBlock& block, Buffer& panel) {
  return NarrowKernel<Step>(range, block, panel).Run();
}

template <typename T>
auto ChooseStep(Accumulator policy, RegisterRange range, int32_t max_product) {
  const bool fills_lane = range.max == hwy::LimitsMax<T>();
  switch (policy) {
    case Accumulator::kClip:
      return fills_lane ? Run<FullLaneStep<T, Accumulator::kClip>> : Run<ClipStep<T>>;
    case Accumulator::kWrap:
      return fills_lane ? Run<FullLaneStep<T, Accumulator::kWrap>> : Run<WrapStep<T>>;
    default:
      if (fills_lane) return Run<FullLaneStep<T, Accumulator::kMgs>>;
      return range.Fits(max_product) ? Run<MgsStep<T, false>> : Run<MgsStep<T, true>>;
  }
}

Counts NarrowDot(const Numerics& numerics, int32_t max_product, const IntBlock& block,
                 Buffer& panel) {
  const RegisterRange range(numerics.acc_bits);
  const bool fits_16_bits = std::max<int64_t>(range.max, max_product) <= hwy::LimitsMax<int16_t>();
  const auto run = fits_16_bits ? ChooseStep<int16_t>(numerics.acc, range, max_product)
                                : ChooseStep<int32_t>(numerics.acc, range, max_product);
  return run(range, block, panel);
}

void LargestProducts(int32_t max_product, const IntBlock& block, Buffer& panel) {
  const RegisterRange range(16);
  (range.Fits(max_product) ? Run<LargestProductStep<int16_t>>
                           : Run<LargestProductStep<int32_t>>)(range, block, panel);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts NarrowDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntBlock& block,
                 Buffer& panel) {
  return MGS_KERNEL(isa, NarrowDot)(numerics, max_product, block, panel);
}

void LargestProducts(Isa isa, int32_t max_product, const IntBlock& block, Buffer& panel) {
  MGS_KERNEL(isa, LargestProducts)(max_product, block, panel);
}

}  // namespace mgs
#endif
