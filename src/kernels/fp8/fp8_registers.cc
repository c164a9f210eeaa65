#include <algorithm>
#include <bit>

#include "kernels/fp8/fp8_kernels.h"
#include "kernels/fp8/fp8_tables.h"
#include "kernels/vectors/dispatch.h"
#include "numerics/formats.h"
#include "numerics/sum_bits.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp8/fp8_registers.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp8/register_bank-inl.h"
#include "kernels/integers/narrow_steps-inl.h"
#include "kernels/vectors/masks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// A register that never spills. In place of a count it keeps the largest magnitude so far.
struct PeakStep {
  using D = hn::ScalableTag<int16_t>;
  using V = hn::Vec<D>;
  static constexpr bool kGivesSum = true;

  explicit PeakStep(RegisterRange /*range*/) {}

  static HWY_INLINE V Magnitude(V value) { return hn::Max(value, hn::Not(value)); }
  HWY_INLINE V Start() const { return hn::Zero(D()); }
  HWY_INLINE V Add(V product, V reg, Events<V>& events) const {
    const V sum = hn::SaturatedAdd(reg, product);
    events.marks = hn::Max(events.marks, Magnitude(sum));
    return sum;
  }
};

// One vector of dot products at a time, with a vector of registers for each exponent field. `Step`
// is the integer policy that each register follows.
template <class Step, Format kFormat>
class RegisterKernel {
 public:
  static Counts Run(RegisterRange range, const SparseRows& rows, const Fp8Slab& slab,
                    Buffer& panel_buffer) {
    const ProductTables& tables = ProductTablesOf(kFormat);
    auto* panel = panel_buffer.Reserve<int8_t>(slab.length * kParts * kLanes<T>);
    Counts counts;

    for (size_t lane = 0; lane < slab.lanes; lane += kLanes<T>) {
      const uint32_t last_safe = PackPanel(tables, slab, lane, panel);
      const auto live = std::count(slab.live + lane, slab.live + lane + kLanes<T>, -1);
      counts.skipped += live * slab.rows * slab.length;  // RunRow takes off those that are not
      for (size_t row = 0; row < slab.rows; ++row) {
        RunRow(tables, Step(range), rows[row], panel, last_safe, slab.Sums(row) + lane, counts);
      }
    }
    return counts;
  }

 private:
  using D = typename Step::D;
  using T = hn::TFromD<D>;
  using V = hn::Vec<D>;
  using Bytes = hn::Rebind<int8_t, D>;
  using VB = hn::Vec<Bytes>;
  static constexpr const Fp8Format& kFp8 = Fp8Of(kFormat);
  static constexpr bool kFindsPeaks = std::is_same_v<Step, PeakStep>;
  static constexpr int kFields = kFp8.fields();
  using Bank = RegisterBank<D, kFields, kFp8.mantissa_bits>;
  static constexpr int kLeadingOne = 1 << kFp8.mantissa_bits;
  static constexpr size_t kCounterCapacity = INT8_MAX;
  // A panel has these vectors for each k. A sign is all ones or zero.
  enum Part : size_t { kMagnitudes, kRanks, kSigns, kParts };

  static HWY_INLINE VB Byte(int value) { return hn::Set(Bytes(), static_cast<int8_t>(value)); }
  static HWY_INLINE VB Spread(const ByteTable& same) { return LoadTable(Bytes(), same.data()); }
  static HWY_INLINE V Lane(int value) { return hn::Set(D(), static_cast<T>(value)); }

  // Returns the largest code of a factor that saturates no product with the panel.
  static uint32_t PackPanel(const ProductTables& tables, const Fp8Slab slab, size_t lane,
                            int8_t* HWY_RESTRICT panel) {
    VB largest = Byte(0);
    const int16_t* live = slab.live + lane;
    for (size_t k = 0; k < slab.length; ++k, panel += kParts * kLanes<T>) {
      const int16_t* codes = slab.Lanes(k) + lane;
      for (size_t i = 0; i < kLanes<T>; ++i) panel[i] = static_cast<int8_t>(codes[i] & live[i]);
      const VB code = hn::LoadU(Bytes(), panel);
      const VB magnitude = hn::And(code, Byte(kFp8SignBit - 1));
      largest = hn::Max(largest, magnitude);
      const VB rank = hn::IfThenElse(hn::Lt(magnitude, Byte(16)),
                                     LookUp(Bytes(), tables.low_ranks.data(), magnitude),
                                     hn::Add(magnitude, Byte(tables.rank_offset)));
      hn::StoreU(magnitude, Bytes(), panel + kMagnitudes * kLanes<T>);
      hn::StoreU(rank, Bytes(), panel + kRanks * kLanes<T>);
      hn::StoreU(hn::VecFromMask(Bytes(), hn::Lt(code, Byte(0))), Bytes(),
                 panel + kSigns * kLanes<T>);
    }
    std::array<int8_t, kLanes<T>> lanes;
    hn::StoreU(largest, Bytes(), lanes.data());
    int8_t top = 0;
    for (const int8_t code : lanes) top = std::max(top, code);
    return static_cast<uint8_t>(tables.factors[top].last_in_range[0]);
  }

  // The code of the rounded product's magnitude, if that is neither zero nor saturated.
  static HWY_INLINE VB ProductCode(const ProductTables::ForFactor& w, VB rank) {
    const VB place = hn::And(rank, Byte(7));
    const VB normal = hn::Add(rank, LookUp(Bytes(), w.to_normal.data(), place));
    const VB subnormal = LookUp(Bytes(), w.subnormal.data(), hn::Add(rank, Spread(w.to_subnormal)));
    return hn::Max(hn::Max(normal, subnormal), LookUp(Bytes(), w.first_octave.data(), place));
  }

  static HWY_NOINLINE void RunRow(const ProductTables& tables, const Step step,
                                  std::span<const SparseRows::Term> row, const int8_t* panel,
                                  uint32_t last_safe, float* sums, Counts& counts) {
    alignas(16) static constexpr std::array<ByteTable, 2> kSignOf = {
        ByteTable{}, {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1}};
    typename Bank::Registers registers;
    Bank bank(registers, step.Start());
    V peak = Lane(0);
    for (size_t first = 0; first < row.size(); first += kCounterCapacity) {
      const auto round = row.subspan(first, std::min(kCounterCapacity, row.size() - first));
      Events<V> events;
      MaskCounter<Bytes> active;
      for (const SparseRows::Term term : round) {
        const auto load = [&](Part part) MGS_INLINED {
          return hn::LoadU(Bytes(), panel + (term.k() * kParts + part) * kLanes<T>);
        };
        const uint32_t w_magnitude = term.code() & ~kFp8SignBit;
        const ProductTables::ForFactor& w = tables.factors[w_magnitude];
        active.Add(hn::Gt(load(kMagnitudes), Spread(w.last_gated)));
        VB code = hn::IfThenElseZero(hn::Gt(load(kMagnitudes), Spread(w.last_zero)),
                                     ProductCode(w, load(kRanks)));
        if (HWY_UNLIKELY(w_magnitude > last_safe)) {
          const auto saturates = hn::Gt(load(kMagnitudes), Spread(w.last_in_range));
          counts.saturated += hn::CountTrue(Bytes(), saturates);
          code = hn::IfThenElse(saturates, Byte(tables.max_code), code);
        }
        const VB negative = hn::Xor(load(kSigns), Spread(kSignOf[term.code() / kFp8SignBit]));
        const VB magnitude =
            hn::Min(code, hn::Or(hn::And(code, Byte(kLeadingOne - 1)), Byte(kLeadingOne)));
        const V significand = Bank::Widen(hn::Sub(hn::Xor(magnitude, negative), negative));
        bank.Change(code, [&](V own) MGS_INLINED { return step.Add(significand, own, events); });
      }
      if constexpr (kFindsPeaks) {
        peak = hn::Max(peak, events.marks);
      } else {
        counts += Step::Tally(events.first.Total(), 0, round.size() * kLanes<T>);
        counts.skipped -= active.Total();
      }
    }
    if constexpr (Step::kGivesSum) bank.Finish();
    if constexpr (kFindsPeaks) {
      V last = Lane(0);
      for (const V& each : registers) last = hn::Max(last, Step::Magnitude(each));
      T lasts[kLanes<T>];
      T peaks[kLanes<T>];
      hn::StoreU(last, D(), lasts);
      hn::StoreU(peak, D(), peaks);
      for (size_t i = 0; i < kLanes<T>; ++i)
        sums[i] = static_cast<float>(SumBits{BitsFor(lasts[i]), BitsFor(peaks[i])}.Code());
    } else if constexpr (Step::kGivesSum) {
      HWY_ALIGN T values[kFields][kLanes<T>];
      for (int e = 0; e < kFields; ++e) hn::StoreU(step.Value(registers[e]), D(), values[e]);
      for (size_t i = 0; i < kLanes<T>; ++i) {
        int64_t wide = 0;
        for (int e = 0; e < kFields; ++e) wide += int64_t{values[e][i]} << ShiftOfField(e);
        sums[i] = kFp8.FromWide(wide);
      }
    }
  }
};

template <typename T, Format kFormat>
auto ChooseStep(Accumulator policy) {
  return policy == Accumulator::kMgsClip ? RegisterKernel<ClipStep<T>, kFormat>::Run
                                         : RegisterKernel<MgsStep<T, false>, kFormat>::Run;
}

// Without vectors, bytes gain nothing, and so are not compiled.
using ByteLane = std::conditional_t<kLanes<int8_t> == 1, int16_t, int8_t>;

bool FitsBytes(const Numerics& numerics) { return numerics.acc_bits < 8; }

size_t Fp8RegisterLanes(const Numerics& numerics) {
  return FitsBytes(numerics) ? kLanes<int8_t> : kLanes<int16_t>;
}

template <Format kFormat>
auto ChooseLanes(const Numerics& numerics) {
  return FitsBytes(numerics) ? ChooseStep<ByteLane, kFormat>(numerics.acc)
                             : ChooseStep<int16_t, kFormat>(numerics.acc);
}

Counts Fp8Registers(const Numerics& numerics, const SparseRows& rows, const Fp8Slab& slab,
                    Buffer& panel) {
  const auto run = numerics.format == Format::kE4m3 ? ChooseLanes<Format::kE4m3>(numerics)
                                                    : ChooseLanes<Format::kE5m2>(numerics);
  return run(RegisterRange(numerics.acc_bits), rows, slab, panel);
}

void Fp8RegisterBits(Format format, const SparseRows& rows, const Fp8Slab& slab, Buffer& panel) {
  const auto run = format == Format::kE4m3 ? RegisterKernel<PeakStep, Format::kE4m3>::Run
                                           : RegisterKernel<PeakStep, Format::kE5m2>::Run;
  run(RegisterRange(kFp8SumBitsLimit), rows, slab, panel);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts Fp8Registers(Isa isa, const Numerics& numerics, const SparseRows& rows, const Fp8Slab& slab,
                    Buffer& panel) {
  return MGS_KERNEL(isa, Fp8Registers)(numerics, rows, slab, panel);
}

size_t Fp8RegisterLanes(Isa isa, const Numerics& numerics) {
  return MGS_KERNEL(isa, Fp8RegisterLanes)(numerics);
}

void Fp8RegisterBits(Isa isa, Format format, const SparseRows& rows, const Fp8Slab& slab,
                     Buffer& panel) {
  MGS_KERNEL(isa, Fp8RegisterBits)(format, rows, slab, panel);
}

}  // namespace mgs
#endif
