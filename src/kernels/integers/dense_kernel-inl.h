// Takes every product of a slab, which may be a stack, through a step of narrow_steps-inl.h.
#if defined(MGS_KERNELS_DENSE_KERNEL_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_DENSE_KERNEL_INL_H_
#undef MGS_KERNELS_DENSE_KERNEL_INL_H_
#else
#define MGS_KERNELS_DENSE_KERNEL_INL_H_
#endif

#include <algorithm>

#include "kernels/integers/narrow_steps-inl.h"
#include "kernels/slab.h"
#include "kernels/vectors/integer_products-inl.h"
#include "util/buffer.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

inline constexpr size_t kDenseTileVectors = 2;

// A dead lane multiplies by zero, which causes no event. In a stack, each row has its own panel.
template <typename T>
HWY_NOINLINE void PackDensePanel(const IntSlab& slab, size_t first_row, size_t rows, size_t lane,
                                 T* HWY_RESTRICT panel) {
  const hn::ScalableTag<T> d;
  const hn::Vec<decltype(d)> live[kDenseTileVectors] = {
      LoadWidened(d, slab.live + lane), LoadWidened(d, slab.live + lane + kLanes<T>)};
  for (size_t row = first_row; row < first_row + rows; ++row) {
    for (size_t k = 0; k < slab.length; ++k) {
      const int16_t* codes = slab.Lanes(k) + row * slab.stack_stride + lane;
      HWY_UNROLL(2)
      for (size_t v = 0; v < kDenseTileVectors; ++v, panel += kLanes<T>)
        hn::Store(hn::And(LoadFactors(d, codes + v * kLanes<T>), live[v]), d, panel);
    }
  }
}

template <class Step>
class DenseKernel {
 public:
  DenseKernel(RegisterRange range, const IntSlab& slab, Buffer& panel)
      : step_(range),
        slab_(slab),
        panel_stride_(slab.is_stack() ? slab.length * kPanelLanes : 0),
        panel_(panel.Reserve<T>(slab.length * kPanelLanes + (kTileRows - 1) * panel_stride_)) {}

  Counts Run() {
    Events<V> events;
    for (size_t lane = 0; lane < slab_.lanes; lane += kPanelLanes) {
      // Only mask registers are so slow that a stack's rows must go side by side.
      const size_t together = slab_.is_stack() ? (kHasMaskRegisters ? kTileRows : 1) : slab_.rows;
      for (size_t first = 0; first < slab_.rows; first += together) {
        const size_t end = std::min(first + together, slab_.rows);
        PackDensePanel(slab_, first, slab_.is_stack() ? end - first : 1, lane, panel_);
        ForEachRowTile<kTileRows>(
            end,
            [&](auto rows, size_t row) MGS_INLINED {
              RunTile<rows>(row, lane, panel_ + (row - first) * panel_stride_, events);
            },
            first);
      }
    }
    DrainCounters(events);
    return counts_;
  }

 private:
  using D = typename Step::D;
  using T = hn::TFromD<D>;
  using V = hn::Vec<D>;
  using Register = decltype(std::declval<Step>().Start());
  static constexpr size_t kTileVectors = kDenseTileVectors;
  static constexpr size_t kTileRows =
      kHas32Registers || (Step::kCost <= 6 && sizeof(Register) == sizeof(V)) ? 4 : 2;
  // All registers of a tile share the event counters, which must not pass 16 bits.
  static constexpr size_t kCounterCapacity = 32767;
  static constexpr size_t kStepsPerRound = kCounterCapacity / (kTileVectors * kTileRows);
  static constexpr size_t kPanelLanes = kTileVectors * kLanes<T>;

  template <size_t kRows>
  HWY_INLINE void RunTile(size_t row, size_t lane, const T* panel, Events<V>& events) {
    const Step step = step_;
    const size_t panel_stride = kHasMaskRegisters ? panel_stride_ : 0;
    Register registers[kRows][kTileVectors];
    HWY_UNROLL(4)
    for (auto& pair : registers) pair[0] = pair[1] = step.Start();
    for (size_t k = 0; k < slab_.length;) {
      const size_t end = std::min(k + kStepsPerRound, slab_.length);
      MakeRoomInCounters((end - k) * kRows * kTileVectors, events);
      for (; k < end; ++k) {
        HWY_UNROLL(4)
        for (size_t r = 0; r < kRows; ++r) {
          const V factor = Factor(D(), slab_.Row(row + r)[k]);
          HWY_UNROLL(2)
          for (size_t v = 0; v < kTileVectors; ++v) {
            const V lanes =
                hn::Load(D(), panel + r * panel_stride + k * kPanelLanes + v * kLanes<T>);
            registers[r][v] = step.Add(Times(D(), factor, lanes), registers[r][v], events);
          }
        }
      }
    }
    if constexpr (Step::kGivesSum) {
      HWY_UNROLL(4)
      for (size_t r = 0; r < kRows; ++r) {
        StoreWidened(D(), step.Value(registers[r][0]), slab_.Sums(row + r) + lane);
        StoreWidened(D(), step.Value(registers[r][1]), slab_.Sums(row + r) + lane + kLanes<T>);
      }
    }
  }

  HWY_INLINE void MakeRoomInCounters(size_t steps, Events<V>& events) {
    if (HWY_UNLIKELY(!kHasMaskRegisters && pending_steps_ + steps > kCounterCapacity))
      DrainCounters(events);
    pending_steps_ += steps;
  }

  HWY_INLINE void DrainCounters(Events<V>& events) {
    counts_ += TallyOf(step_, events, pending_steps_ * kLanes<T>);
    events = {};
    pending_steps_ = 0;
  }

  const Step step_;
  const IntSlab slab_;
  const size_t panel_stride_;
  T* const panel_;
  size_t pending_steps_ = 0;
  Counts counts_;
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
