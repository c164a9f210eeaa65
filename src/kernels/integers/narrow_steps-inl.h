// A *step* is one addition of an integer policy, for a vector of narrow registers. The dense and
// the skipping kernel take every product of a slab through one. An *event* is what a step counts,
// such as a spill; it has two counters for them. A step has:
//   kCost                        about how many instructions a product and its addition take
//   kGivesSum                    whether the kernel is to write Value() in place of each sum
//   Start()                      the register of an empty sum
//   Add(product, reg, events)    the register after one more product
//   Value(reg)                   the number that a register stands for
//   Tally(first, second, steps)  the counts, from the totals of the counters and of the additions
#if defined(MGS_KERNELS_NARROW_STEPS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_NARROW_STEPS_INL_H_
#undef MGS_KERNELS_NARROW_STEPS_INL_H_
#else
#define MGS_KERNELS_NARROW_STEPS_INL_H_
#endif

#include "kernels/integers/narrow_dot.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/vector_ops-inl.h"
#include "mgs/numerics.h"
#include "numerics/registers.h"
#include "numerics/sum_bits.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

template <class V>
struct Events {
  Events() : marks(hn::Zero(hn::DFromV<V>())) {}

  MaskCounter<hn::DFromV<V>> first;
  MaskCounter<hn::DFromV<V>> second;
  V marks;  // for a step that notes something else than a count
};

// `mgs`, for registers narrower than the lane T. The register is offset so that its least value is
// the lane's least. A sum that leaves the range on either side then lands above `top`, and "does
// not fit" is one comparison. Only the counts come from here: the sum is exact, so a plain dot
// product gives it.
template <typename T, bool kMayBypass>
struct MgsStep {
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;
  static constexpr bool kGivesSum = false;
  static constexpr int kCost = kMayBypass ? 9 : 7;
  // An addition under a mask saves an instruction. Its mask has the products that do not bypass.
  static constexpr bool kCountsAdded = kMayBypass && kHasMaskRegisters;

  explicit MgsStep(RegisterRange range)
      : offset(hn::Set(D(), static_cast<T>(hwy::LimitsMin<T>() - range.min))),
        top(hn::Set(D(), static_cast<T>(hwy::LimitsMin<T>() - range.min + range.max))) {}

  HWY_INLINE V Start() const { return offset; }
  HWY_INLINE V Add(V product, V reg, Events<V>& events) const {
    const V restarted = hn::Add(product, offset);
    V sum = hn::Add(reg, product);
    if constexpr (kCountsAdded) {
      const auto is_added = hn::Gt(hn::Add(top, hn::Set(D(), 1)), restarted);
      events.second.Add(is_added);
      sum = hn::IfThenElse(is_added, sum, reg);
    } else if constexpr (kMayBypass) {
      const auto bypass = hn::Gt(restarted, top);
      events.second.Add(bypass);
      sum = hn::Add(reg, hn::IfThenZeroElse(bypass, product));
    }
    const auto spill = hn::Gt(sum, top);
    events.first.Add(spill);
    return hn::IfThenElse(spill, restarted, sum);
  }
  static Counts Tally(uint64_t spills, uint64_t second, uint64_t steps) {
    const uint64_t bypasses = kCountsAdded ? steps - second : second;
    return {.overflows = spills + bypasses, .spills = spills, .bypasses = bypasses};
  }

  V offset;
  V top;
};

// The steps below count the additions that fit, because vectors compare for equality faster than
// for inequality.
template <typename T>
struct FitCountingStep {
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;
  static constexpr bool kGivesSum = true;
  static constexpr int kCost = 6;

  HWY_INLINE V Start() const { return hn::Zero(D()); }
  HWY_INLINE V Value(V reg) const { return reg; }
  static HWY_INLINE hn::Mask<D> CountEqual(V a, V b, Events<V>& events) {
    const auto fits = hn::Eq(a, b);
    events.first.Add(fits);
    return fits;
  }
  static Counts Tally(uint64_t fits, uint64_t /*unused*/, uint64_t steps) {
    return {.overflows = steps - fits};
  }
};

template <typename T, class V = hn::Vec<hn::ScalableTag<T>>>
struct ClipStep : FitCountingStep<T> {
  explicit ClipStep(RegisterRange range)
      : min(hn::Set(hn::DFromV<V>(), static_cast<T>(range.min))),
        max(hn::Set(hn::DFromV<V>(), static_cast<T>(range.max))) {}

  HWY_INLINE V Add(V product, V reg, Events<V>& events) const {
    // Products are too small to overflow a 32-bit lane.
    V sum = hn::Add(reg, product);
    if constexpr (sizeof(T) == sizeof(int16_t)) sum = hn::SaturatedAdd(reg, product);
    const V clipped = hn::Min(hn::Max(sum, min), max);
    this->CountEqual(sum, clipped, events);
    return clipped;
  }

  V min;
  V max;
};

// Counts nothing. A 16-bit lane clips at its own top, so the register is offset to end there.
template <typename T, class V = hn::Vec<hn::ScalableTag<T>>>
struct UncountedClipStep : FitCountingStep<T> {
  static constexpr bool kSaturates = sizeof(T) == sizeof(int16_t);
  static constexpr int kCost = kSaturates ? 3 : 4;

  explicit UncountedClipStep(RegisterRange range)
      : max(hn::Set(hn::DFromV<V>(), kSaturates ? hwy::LimitsMax<T>() : static_cast<T>(range.max))),
        offset(hn::Sub(max, hn::Set(hn::DFromV<V>(), static_cast<T>(range.max)))),
        min(hn::Add(offset, hn::Set(hn::DFromV<V>(), static_cast<T>(range.min)))) {}

  HWY_INLINE V Start() const { return offset; }
  HWY_INLINE V Value(V reg) const { return hn::Sub(reg, offset); }
  HWY_INLINE V Add(V product, V reg, Events<V>& /*events*/) const {
    if constexpr (kSaturates) {
      return hn::Max(hn::SaturatedAdd(reg, product), min);
    } else {
      return hn::Min(hn::Max(hn::Add(reg, product), min), max);
    }
  }
  static Counts Tally(uint64_t /*first*/, uint64_t /*second*/, uint64_t /*steps*/) { return {}; }

  V max;
  V offset;
  V min;
};

// The register is offset to start from zero, so that wrapping is a mask.
template <typename T, class V = hn::Vec<hn::ScalableTag<T>>>
struct WrapStep : FitCountingStep<T> {
  explicit WrapStep(RegisterRange range)
      : offset(hn::Set(hn::DFromV<V>(), static_cast<T>(-range.min))),
        mask(hn::Set(hn::DFromV<V>(), static_cast<T>(range.max - range.min))) {}

  HWY_INLINE V Start() const { return offset; }
  HWY_INLINE V Value(V reg) const { return hn::Sub(reg, offset); }
  HWY_INLINE V Add(V product, V reg, Events<V>& events) const {
    const V sum = hn::Add(reg, product);
    const V wrapped = hn::And(sum, mask);
    this->CountEqual(sum, wrapped, events);
    return wrapped;
  }

  V offset;
  V mask;
};

// Hopes that nothing overflows. The register is offset like WrapStep's, so a sum that does not fit
// sets a higher bit. If it counts anything, the count and the sums are worthless.
template <typename T, class V = hn::Vec<hn::ScalableTag<T>>>
struct HopefulStep : WrapStep<T> {
  static constexpr int kCost = 3;

  explicit HopefulStep(RegisterRange range) : WrapStep<T>(range) {}

  HWY_INLINE V Add(V product, V reg, Events<V>& events) const {
    const V sum = hn::Add(reg, product);
    events.marks = hn::Or(events.marks, sum);
    return sum;
  }
};

template <class Step, class V>
HWY_INLINE Counts TallyOf(const Step& step, const Events<V>& events, uint64_t steps) {
  const hn::DFromV<V> d;
  if constexpr (std::is_same_v<Step, HopefulStep<hn::TFromV<V>>>) {
    const bool fits = hn::AllTrue(d, hn::Eq(hn::AndNot(step.mask, events.marks), hn::Zero(d)));
    return {.overflows = fits ? 0U : 1U};
  } else {
    return Step::Tally(events.first.Total(), events.second.Total(), steps);
  }
}

template <typename T>
struct LargestProductStep : FitCountingStep<T> {
  using V = hn::Vec<hn::ScalableTag<T>>;
  static constexpr int kCost = 4;

  explicit LargestProductStep(RegisterRange /*range*/) {}

  HWY_INLINE V Add(V product, V reg, Events<V>& /*events*/) const {
    return hn::Max(reg, hn::Max(product, hn::Not(product)));
  }
};

template <typename T>
struct ProductSpreadStep {
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;
  static constexpr bool kGivesSum = true;
  static constexpr int kCost = 3;
  struct Register {
    Register() {}  // NEON needs it written out
    V least;
    V largest;
  };

  explicit ProductSpreadStep(RegisterRange /*range*/) {}

  HWY_INLINE Register Start() const {
    Register reg;
    reg.least = reg.largest = hn::Zero(D());
    return reg;
  }
  HWY_INLINE Register Add(V product, Register reg, Events<V>& /*events*/) const {
    reg.least = hn::Min(reg.least, product);
    reg.largest = hn::Max(reg.largest, product);
    return reg;
  }
  HWY_INLINE V Value(const Register& reg) const {
    return SaturatingAdd(D(), reg.largest, hn::Neg(reg.least));
  }
  static Counts Tally(uint64_t /*first*/, uint64_t /*second*/, uint64_t /*steps*/) { return {}; }
};

// For registers that fill the lane. Every product fits, and a sum fits if wrapping and saturating
// agree on it.
template <typename T, OnOverflow kOnOverflow, class V = hn::Vec<hn::ScalableTag<T>>>
struct FullLaneStep : FitCountingStep<T> {
  static constexpr bool kGivesSum = kOnOverflow != OnOverflow::kSpill;

  explicit FullLaneStep(RegisterRange /*range*/) {}

  HWY_INLINE V Add(V product, V reg, Events<V>& events) const {
    const V wrapped = hn::Add(reg, product);
    const V clipped = SaturatingAdd(hn::DFromV<V>(), reg, product);
    const auto fits = this->CountEqual(wrapped, clipped, events);
    if (kOnOverflow == OnOverflow::kSpill) return hn::IfThenElse(fits, wrapped, product);
    return kOnOverflow == OnOverflow::kClip ? clipped : wrapped;
  }
  static Counts Tally(uint64_t fits, uint64_t /*unused*/, uint64_t steps) {
    return {.overflows = steps - fits, .spills = kGivesSum ? 0 : steps - fits};
  }
};

// Follows the exact sum, and gives its SumBits::Code().
struct SumBitsStep {
  using D = hn::ScalableTag<int32_t>;
  using V = hn::Vec<D>;
  static constexpr bool kGivesSum = true;
  static constexpr int kCost = 8;  // its three registers do not all stay in the CPU's
  struct Register {
    Register() {}  // NEON needs it written out
    V sum;
    V low;
    V high;
  };

  explicit SumBitsStep(RegisterRange /*range*/) {}

  HWY_INLINE Register Start() const {
    Register reg;
    reg.sum = reg.low = reg.high = hn::Zero(D());
    return reg;
  }
  HWY_INLINE Register Add(V product, Register reg, Events<V>& /*events*/) const {
    reg.sum = hn::Add(reg.sum, product);
    reg.low = hn::Min(reg.low, reg.sum);
    reg.high = hn::Max(reg.high, reg.sum);
    return reg;
  }
  HWY_INLINE V Value(const Register& reg) const {
    const V peak = Bits(hn::Max(reg.high, hn::Not(reg.low)));
    return hn::Or(hn::ShiftLeft<SumBits::kPeakShift>(peak), Bits(reg.sum));
  }
  static Counts Tally(uint64_t /*first*/, uint64_t /*second*/, uint64_t /*steps*/) { return {}; }

  // BitsFor(), from the exponent of a float.
  static HWY_INLINE V Bits(V value) {
    const V magnitude = hn::Xor(value, hn::BroadcastSignBit(value));
    // Without the bit below the leading one, it cannot round up to the next power of two.
    const V sparse = hn::AndNot(hn::ShiftRight<1>(magnitude), magnitude);
    const V exponent =
        hn::ShiftRight<23>(hn::BitCast(D(), hn::ConvertTo(hn::RebindToFloat<D>(), sparse)));
    return hn::Max(hn::Sub(exponent, hn::Set(D(), 125)), hn::Set(D(), 1));
  }
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
