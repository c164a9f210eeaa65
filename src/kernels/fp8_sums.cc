#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/dispatch.h"
#include "kernels/fp8_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp8_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp8_math-inl.h"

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

// What the kernels need of a broadcast code.
struct Factor {
  float value;
  float magnitude;
  float shifted;
  float sign;
};

const std::array<Factor, 256>& Factors(Format format) {
  const auto make = [](const Fp8Format& fp8) {
    std::array<Factor, 256> factors{};
    std::ranges::transform(fp8.Values(), factors.begin(), [shift = Math(fp8).shift()](float value) {
      return Factor{value, std::abs(value), std::abs(value) * shift, std::copysign(1.0F, value)};
    });
    return factors;
  };
  static const std::array tables = {make(kE4m3), make(kE5m2)};
  return tables[format == Format::kE4m3 ? 0 : 1];
}

// The rounded product, still without the sign of `w`.
HWY_INLINE V HalfSigned(const Math& math, const Factor& w, V x) {
  const V magnitude = math.RoundProduct(hn::Set(d, w.magnitude), hn::Set(d, w.shifted), hn::Abs(x));
  return hn::Or(magnitude, hn::And(x, hn::SignBit(d)));
}

HWY_INLINE V Product(const Math& math, const Factor& w, V x) {
  return hn::Mul(HalfSigned(math, w, x), hn::Set(d, w.sign));
}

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
  HWY_INLINE void Add(const Math& /*math*/, size_t /*k*/, const Factor& w, V x, Registers& r) {
    r.sum = hn::MulAdd(hn::Set(d, w.value), x, r.sum);
  }
};

struct Sequential : InRegisters {
  HWY_INLINE void Add(const Math& math, size_t /*k*/, const Factor& w, V x, Registers& r) {
    r.sum = math.Cast(hn::Add(r.sum, Product(math, w, x)));
  }
};

struct Kahan : InRegisters {
  HWY_INLINE void Add(const Math& math, size_t /*k*/, const Factor& w, V x, Registers& r) {
    const V corrected = math.Cast(hn::Sub(Product(math, w, x), r.extra));
    const V next = math.Cast(hn::Add(r.sum, corrected));
    r.extra = math.Cast(hn::Sub(math.Cast(hn::Sub(next, r.sum)), corrected));
    r.sum = next;
  }
};

// Level i holds the sum of 2^i products while bit i of the count so far is set.
struct Pairwise : InRegisters {
  Pairwise() {}

  HWY_INLINE void Add(const Math& math, size_t k, const Factor& w, V x, Registers& /*unused*/) {
    V sum = Product(math, w, x);
    size_t level = 0;
    for (; (k >> level & 1) != 0; ++level) sum = math.Cast(hn::Add(levels[level], sum));
    levels[level] = sum;
  }
  HWY_INLINE V Result(Registers /*unused*/, size_t length, const Math& math) {
    V sum = hn::Zero(d);
    for (size_t level = 0; length >> level != 0; ++level) {
      if ((length >> level & 1) != 0) sum = math.Cast(hn::Add(levels[level], sum));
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

  static constexpr auto kUnitsInOne = static_cast<float>(1 / Fp8Of(kFormat).tiny());

  HWY_INLINE void Add(const Math& math, size_t /*k*/, const Factor& w, V x, Registers& r) {
    V product = HalfSigned(math, w, x);
    if constexpr (kSplit) {
      const auto small = hn::Lt(hn::Abs(product), hn::Set(d, 1.0F));
      r.extra = hn::MulAdd(hn::IfThenElseZero(small, product), hn::Set(d, w.sign), r.extra);
      product = hn::IfThenZeroElse(small, product);
    }
    r.sum = hn::MulAdd(product, hn::Set(d, w.sign), r.sum);
  }
  HWY_INLINE void EndRound(Registers& r) {
    Drain(r.sum, kSplit ? 4 : kUnitsInOne);
    if constexpr (kSplit) Drain(r.extra, kUnitsInOne);
  }
  HWY_INLINE V Result(Registers r, size_t length, const Math& /*math*/) {
    if (!kSplit && length <= kRound) return r.sum;
    EndRound(r);
    HWY_ALIGN float results[kLanes<float>];
    for (size_t i = 0; i < kLanes<float>; ++i) results[i] = Fp8Of(kFormat).FromWide(wide[i]);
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

template <class Policy>
HWY_INLINE void RunRow(const Math& math, const Factor* factors,
                       std::span<const SparseRows::Term> row, const float* panel, float* sums) {
  Policy policies[kTileVectors];
  Registers registers[kTileVectors];

  for (size_t term = 0;;) {
    for (const size_t end = std::min(term + kRound, row.size()); term < end; ++term) {
      const auto [k, code] = row[term];
      HWY_UNROLL(4)
      for (size_t i = 0; i < kTileVectors; ++i) {
        const V x = hn::Load(d, panel + k * kPanelLanes + i * kLanes<float>);
        policies[i].Add(math, k, factors[code], x, registers[i]);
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
void Run(Format format, const SparseRows& rows, const Fp8Block block, Buffer& panel_buffer) {
  const Math math(Fp8Of(format));
  const Factor* factors = Factors(format).data();
  auto* panel = panel_buffer.Reserve<float>(block.length * kPanelLanes);
  for (size_t lane = 0; lane < block.lanes; lane += kPanelLanes) {
    for (size_t k = 0; k < block.length; ++k) {
      for (size_t i = 0; i < kPanelLanes; i += kLanes<float>) {
        const auto code = hn::And(LoadWidened(Math::DI(), block.Lanes(k) + lane + i),
                                  LoadWidened(Math::DI(), block.live + lane + i));
        hn::Store(math.Decode(code), d, panel + k * kPanelLanes + i);
      }
    }
    for (size_t row = 0; row < block.rows; ++row) {
      RunRow<Policy>(math, factors, rows[row], panel, block.Sums(row) + lane);
    }
  }
}

void Fp8Sums(const Numerics& numerics, const SparseRows& rows, const Fp8Block& block,
             Buffer& panel) {
  const Format format = numerics.format;
  switch (numerics.acc) {
    case Accumulator::kWide:
      return Run<Wide>(format, rows, block, panel);
    case Accumulator::kSequential:
      return Run<Sequential>(format, rows, block, panel);
    case Accumulator::kPairwise:
      return Run<Pairwise>(format, rows, block, panel);
    case Accumulator::kKahan:
      return Run<Kahan>(format, rows, block, panel);
    default:
      if (format == Format::kE4m3) return Run<Exact<Format::kE4m3>>(format, rows, block, panel);
      return Run<Exact<Format::kE5m2>>(format, rows, block, panel);
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void Fp8Sums(Isa isa, const Numerics& numerics, const SparseRows& rows, const Fp8Block& block,
             Buffer& panel) {
  MGS_KERNEL(isa, Fp8Sums)(numerics, rows, block, panel);
}

}  // namespace mgs
#endif
