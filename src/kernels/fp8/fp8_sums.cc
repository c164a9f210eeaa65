#include <algorithm>

#include "kernels/fp8/fp8_kernels.h"
#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp8/fp8_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp8/fp8_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using D = hn::ScalableTag<float>;
using V = hn::Vec<D>;
using Math = Fp8Math<D>;
constexpr D d;
constexpr size_t kTileVectors = 4;
constexpr size_t kPanelLanes = kTileVectors * kLanes<float>;
// A rounded E4M3 product has 18 bits in fixed point, so a float adds this many exactly.
constexpr size_t kRound = 64;

// The broadcast operand. Most are too small for any product with the panel to saturate.
template <bool kMaySaturate>
struct Factor {
  HWY_INLINE V Times(const Math& math, V x) const {
    const V rounded = math.RoundProduct(hn::Mul(value, x));
    return kMaySaturate ? math.Saturate(rounded) : rounded;
  }

  V value;
};

// A policy adds into two registers, and into memory of its own if they are not enough.
// Constructors are written out, because GCC would compile implicit ones for no SIMD target.
struct Registers {
  Registers() : sum(hn::Zero(d)), extra(hn::Zero(d)) {}

  V sum;
  V extra;
};

struct InRegisters {
  HWY_INLINE void EndRound(Registers& /*registers*/) {}
  HWY_INLINE V Result(Registers registers, size_t /*length*/, const Math& /*math*/) {
    return registers.sum;
  }
};

struct Wide : InRegisters {
  // The product is exact, so it does not matter whether MulAdd fuses.
  HWY_INLINE void Add(const Math& /*math*/, size_t /*k*/, auto w, V x, Registers& r) {
    r.sum = hn::MulAdd(w.value, x, r.sum);
  }
};

template <Rounding kRounding>
HWY_INLINE V Sum(const Math& math, V a, V b) {
  return kRounding == Rounding::kNearest ? math.Cast(hn::Add(a, b)) : math.TruncatedSum(a, b);
}

template <Rounding kRounding>
HWY_INLINE V Difference(const Math& math, V a, V b) {
  return kRounding == Rounding::kNearest ? math.Cast(hn::Sub(a, b))
                                         : math.TruncatedSum(a, hn::Neg(b));
}

template <Rounding kRounding>
struct Sequential : InRegisters {
  HWY_INLINE void Add(const Math& math, size_t /*k*/, auto w, V x, Registers& r) {
    r.sum = Sum<kRounding>(math, r.sum, w.Times(math, x));
  }
};

template <Rounding kRounding>
struct Kahan : InRegisters {
  HWY_INLINE void Add(const Math& math, size_t /*k*/, auto w, V x, Registers& r) {
    const V corrected = Difference<kRounding>(math, w.Times(math, x), r.extra);
    const V next = Sum<kRounding>(math, r.sum, corrected);
    r.extra = Difference<kRounding>(math, Difference<kRounding>(math, next, r.sum), corrected);
    r.sum = next;
  }
};

// Level i holds the sum of 2^i products while bit i of the count so far is set.
template <Rounding kRounding>
struct Pairwise : InRegisters {
  Pairwise() {}

  HWY_INLINE void Add(const Math& math, size_t k, auto w, V x, Registers& /*unused*/) {
    V sum = w.Times(math, x);
    size_t level = 0;
    for (; (k >> level & 1) != 0; ++level) sum = Sum<kRounding>(math, levels[level], sum);
    levels[level] = sum;
  }
  HWY_INLINE V Result(Registers /*unused*/, size_t length, const Math& math) {
    V sum = hn::Zero(d);
    for (size_t level = 0; length >> level != 0; ++level) {
      if ((length >> level & 1) != 0) sum = Sum<kRounding>(math, levels[level], sum);
    }
    return sum;
  }

  V levels[32];
};

// The exact sum, which is what `mgs` gives. E5M2 products span 32 bits, so those from 1 up and
// those below it are added apart.
template <Format kFormat>
struct Exact {
  static constexpr bool kSplit = kFormat == Format::kE5m2;

  // Looked up as it compiles. A lookup in the kernel would cost its inner loop some registers.
  static constexpr const Fp8Format& kFp8 = Fp8Of(kFormat);
  static constexpr auto kUnitsInOne = static_cast<float>(1 / kFp8.tiny());

  HWY_INLINE void Add(const Math& math, size_t /*k*/, auto w, V x, Registers& r) {
    V product = w.Times(math, x);
    if constexpr (kSplit) {
      const auto small = hn::Lt(hn::Abs(product), hn::Set(d, 1.0F));
      r.extra = hn::Add(r.extra, hn::IfThenElseZero(small, product));
      product = hn::IfThenZeroElse(small, product);
    }
    r.sum = hn::Add(r.sum, product);
  }
  HWY_INLINE void EndRound(Registers& r) {
    Drain(r.sum, kSplit ? 4 : kUnitsInOne);
    if constexpr (kSplit) Drain(r.extra, kUnitsInOne);
  }
  HWY_INLINE V Result(Registers r, size_t length, const Math& /*math*/) {
    if (!kSplit && length <= kRound) return r.sum;
    EndRound(r);
    HWY_ALIGN float results[kLanes<float>];
    for (size_t i = 0; i < kLanes<float>; ++i) results[i] = kFp8.FromWide(wide[i]);
    return hn::Load(d, results);
  }

  // `steps_in_one` makes the partial sum a whole number that fits 32 bits.
  HWY_INLINE void Drain(V& partial, float steps_in_one) {
    const hn::RebindToSigned<D> di;
    HWY_ALIGN int32_t steps[kLanes<float>];
    hn::Store(hn::ConvertTo(di, hn::Mul(partial, hn::Set(d, steps_in_one))), di, steps);
    const auto units = static_cast<int64_t>(kUnitsInOne / steps_in_one);
    for (size_t i = 0; i < kLanes<float>; ++i) wide[i] += steps[i] * units;
    partial = hn::Zero(d);
  }

  int64_t wide[kLanes<float>] = {};
};

// No product saturates if the magnitude of its factor is at most that of `safe_code`.
template <class Policy>
HWY_INLINE void RunRow(const Math& math, const float* values, uint32_t safe_code,
                       std::span<const SparseRows::Term> row, const float* panel, float* sums) {
  Policy policies[kTileVectors];
  Registers registers[kTileVectors];

  for (size_t term = 0;;) {
    for (const size_t end = std::min(term + kRound, row.size()); term < end; ++term) {
      const size_t k = row[term].k();
      const uint32_t code = row[term].code();
      const auto add = [&](auto factor) MGS_INLINED {
        HWY_UNROLL(4)
        for (size_t i = 0; i < kTileVectors; ++i) {
          const V x = hn::Load(d, panel + k * kPanelLanes + i * kLanes<float>);
          policies[i].Add(math, k, factor, x, registers[i]);
        }
      };
      if (HWY_LIKELY((code & ~kFp8SignBit) <= safe_code)) {
        add(Factor<false>{hn::Set(d, values[code])});
      } else {
        add(Factor<true>{hn::Set(d, values[code])});
      }
    }
    if (term == row.size()) break;
    HWY_UNROLL(4)
    for (size_t i = 0; i < kTileVectors; ++i) policies[i].EndRound(registers[i]);
  }
  HWY_UNROLL(4)
  for (size_t i = 0; i < kTileVectors; ++i) {
    // Adding zero turns -0 into +0.
    hn::StoreU(hn::Add(policies[i].Result(registers[i], row.size(), math), hn::Zero(d)), d,
               sums + i * kLanes<float>);
  }
}

template <class Policy>
void Run(const Fp8Format& format, const SparseRows& rows, const Fp8Slab slab,
         Buffer& panel_buffer) {
  const Math math(format);
  const float* values = format.Values().data();
  const float max = format.max;
  const float* values_end = values + format.Encode(max) + 1;
  auto* panel = panel_buffer.Reserve<float>(slab.length * kPanelLanes);
  for (size_t lane = 0; lane < slab.lanes; lane += kPanelLanes) {
    V largest = hn::Zero(d);
    for (size_t k = 0; k < slab.length; ++k) {
      for (size_t i = 0; i < kPanelLanes; i += kLanes<float>) {
        const auto code = hn::And(LoadWidened(Math::DI(), slab.Lanes(k) + lane + i),
                                  LoadWidened(Math::DI(), slab.live + lane + i));
        const V value = math.Decode(code);
        largest = hn::Max(largest, hn::Abs(value));
        hn::Store(value, d, panel + k * kPanelLanes + i);
      }
    }
    const float top = hn::GetLane(hn::MaxOfLanes(d, largest));
    const uint32_t safe_code =
        std::partition_point(values, values_end, [&](float value) { return value * top <= max; }) -
        values - 1;
    for (size_t row = 0; row < slab.rows; ++row) {
      RunRow<Policy>(math, values, safe_code, rows[row], panel, slab.Sums(row) + lane);
    }
  }
}

template <template <Rounding> class Policy>
void RunInFormat(const Numerics& numerics, const SparseRows& rows, const Fp8Slab& slab,
                 Buffer& panel) {
  const auto run = numerics.rounding == Rounding::kNearest ? Run<Policy<Rounding::kNearest>>
                                                           : Run<Policy<Rounding::kTruncate>>;
  run(Fp8Of(numerics.format), rows, slab, panel);
}

void Fp8Sums(const Numerics& numerics, Fp8Adder adder, const SparseRows& rows, const Fp8Slab& slab,
             Buffer& panel) {
  const Format format = numerics.format;
  switch (adder) {
    case Fp8Adder::kFp32:
      return Run<Wide>(Fp8Of(format), rows, slab, panel);
    case Fp8Adder::kSequential:
      return RunInFormat<Sequential>(numerics, rows, slab, panel);
    case Fp8Adder::kPairwise:
      return RunInFormat<Pairwise>(numerics, rows, slab, panel);
    case Fp8Adder::kKahan:
      return RunInFormat<Kahan>(numerics, rows, slab, panel);
    case Fp8Adder::kExact:
      if (format == Format::kE4m3)
        return Run<Exact<Format::kE4m3>>(Fp8Of(format), rows, slab, panel);
      return Run<Exact<Format::kE5m2>>(Fp8Of(format), rows, slab, panel);
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void Fp8Sums(Isa isa, const Numerics& numerics, Fp8Adder adder, const SparseRows& rows,
             const Fp8Slab& slab, Buffer& panel) {
  MGS_KERNEL(isa, Fp8Sums)(numerics, adder, rows, slab, panel);
}

}  // namespace mgs
#endif
