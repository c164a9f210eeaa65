// Like dense_kernel-inl.h, but leaves out the zeros of one operand, which change no register.
//
//   factor side    that operand, rows or lanes. Its elements are broadcast one at a time.
//   vector side    the other, which fills the vectors
//   slab           64 values of k for 64 rows or lanes, as [k][64]. Two stay in the first cache.
#if defined(MGS_KERNELS_SKIPPING_KERNEL_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_SKIPPING_KERNEL_INL_H_
#undef MGS_KERNELS_SKIPPING_KERNEL_INL_H_
#else
#define MGS_KERNELS_SKIPPING_KERNEL_INL_H_
#endif

#include <algorithm>
#include <bit>

#include "kernels/integers/narrow_steps-inl.h"
#include "kernels/slab.h"
#include "kernels/vectors/shuffles-inl.h"
#include "util/buffer.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

inline constexpr size_t kSlabSide = 64;
inline constexpr size_t kSlabSize = kSlabSide * kSlabSide;
// A 65th k holds zeros, for a factor that has no terms left while its neighbours go on.
inline constexpr size_t kPaddedSlabSize = kSlabSize + kSlabSide;
inline constexpr size_t kMaxSkippingVectors = 4;

// `part` has at most kSlabSide values of k. Missing rows and dead lanes become zero.
inline void PackSlab(const IntSlab part, Side side, size_t first, int16_t* HWY_RESTRICT slab) {
  const hn::ScalableTag<int16_t> d;
  if (side == Side::kLanes) {
    for (size_t i = 0; i < kSlabSide; i += kLanes<int16_t>) {
      const auto live = hn::LoadU(d, part.live + first + i);
      for (size_t k = 0; k < part.length; ++k) {
        hn::Store(hn::And(hn::LoadU(d, part.Lanes(k) + first + i), live), d,
                  slab + k * kSlabSide + i);
      }
    }
    return;
  }
  const size_t rows = std::min(part.rows - first, kSlabSide);
  if (rows < kSlabSide) std::fill_n(slab, kSlabSize, 0);
  const auto row_at = [&](size_t row) MGS_INLINED { return part.Row(first + row); };
  Transpose(rows, part.length, row_at, slab, kSlabSide);
  // The CPU does not follow this many rows by itself.
  for (size_t row = 0; row < rows && part.length == kSlabSide; ++row) {
    hwy::Prefetch(row_at(row) + kSlabSide + kSlabSide / 2 - 1);
    hwy::Prefetch(row_at(row) + 2 * kSlabSide - 1);
  }
}

// For each of the slab's rows or lanes, a bit for each k at which it is not zero.
inline void FindNonzeros(const int16_t* slab, size_t length, uint64_t* HWY_RESTRICT nonzeros) {
  const hn::ScalableTag<int16_t> d;
  HWY_ALIGN int16_t zeros[4][kSlabSide];
  for (size_t quarter = 0; quarter < 4; ++quarter) {
    for (size_t i = 0; i < kSlabSide; i += kLanes<int16_t>) {
      auto bits = hn::Zero(d);
      for (size_t k = std::min(16 * quarter + 16, length); k > 16 * quarter; --k) {
        const auto is_zero = hn::Eq(hn::Load(d, slab + (k - 1) * kSlabSide + i), hn::Zero(d));
        bits = CountIf(d, is_zero, hn::Add(bits, bits));
      }
      hn::Store(bits, d, zeros[quarter] + i);
    }
  }
  for (size_t i = 0; i < kSlabSide; ++i) {
    uint64_t bits = 0;
    for (size_t quarter = 0; quarter < 4; ++quarter) {
      bits |= uint64_t{static_cast<uint16_t>(zeros[quarter][i])} << 16 * quarter;
    }
    nonzeros[i] = ~bits & ~uint64_t{0} >> (kSlabSide - length);
  }
}

template <class Step>
class SkippingKernel {
 public:
  SkippingKernel(RegisterRange range, const IntSlab& block, Side factor_side, Buffer& memory)
      : step_(range),
        block_(block),
        factor_side_(factor_side),
        factors_(factor_side == Side::kRows ? block.rows : block.lanes),
        width_(factor_side == Side::kRows ? block.lanes : block.rows),
        vectors_(CeilDiv(width_, kLanes<T>)) {
    const size_t slabs = 1 + CeilDiv(width_, kSlabSide);
    factor_slab_ = memory.Reserve<int16_t>(
        slabs * kPaddedSlabSize + factors_ * vectors_ * sizeof(Register) / sizeof(int16_t));
    for (size_t i = 0; i < slabs; ++i)
      std::fill_n(factor_slab_ + i * kPaddedSlabSize + kSlabSize, kSlabSide, 0);
    vector_slabs_ = factor_slab_ + kPaddedSlabSize;
    registers_ = reinterpret_cast<Register*>(factor_slab_ + slabs * kPaddedSlabSize);
  }

  Counts Run() {
    for (size_t i = 0; i < factors_ * vectors_; ++i) registers_[i] = step_.Start();
    for (size_t k = 0; k < block_.length; k += kSlabSide) {
      RunPart(block_.Part(k, std::min(kSlabSide, block_.length - k)));
    }
    if constexpr (Step::kGivesSum) StoreSums();
    return counts_;
  }

 private:
  using D = typename Step::D;
  using T = hn::TFromD<D>;
  using V = hn::Vec<D>;
  using Register = decltype(std::declval<Step>().Start());
  static constexpr size_t kSlabVectors = kSlabSide / kLanes<T>;

  // Among the vector side's slabs.
  static constexpr size_t OffsetOf(size_t vector) {
    return vector / kSlabVectors * kPaddedSlabSize + vector % kSlabVectors * kLanes<T>;
  }

  void RunPart(const IntSlab& part) {
    const Side vector_side = factor_side_ == Side::kRows ? Side::kLanes : Side::kRows;
    for (size_t first = 0; first < width_; first += kSlabSide) {
      PackSlab(part, vector_side, first, vector_slabs_ + first / kSlabSide * kPaddedSlabSize);
    }
    for (size_t first = 0; first < factors_; first += kSlabSide) {
      PackSlab(part, factor_side_, first, factor_slab_);
      FindNonzeros(factor_slab_, part.length, nonzeros_);
      ForEachRowTile<kMaxSkippingVectors>(
          vectors_, [&](auto count, size_t vector) MGS_INLINED { RunTile<count>(first, vector); });
    }
  }

  // A slab of factors against a few vectors: too few steps to overflow the 16-bit counters.
  template <size_t kVectors>
  HWY_NOINLINE void RunTile(size_t first_factor, size_t first_vector) {
    const Step step = step_;
    const int16_t* slab = vector_slabs_ + OffsetOf(first_vector);
    const size_t stride = vectors_;
    Register* stored = registers_ + first_factor * stride + first_vector;
    Events<V> events{hn::Zero(D()), hn::Zero(D())};
    uint64_t terms = 0;
    // While a register waits for its comparison, those of other factors can go on.
    constexpr size_t kTogether = kHasMaskRegisters ? kMaxSkippingVectors / kVectors : 1;
    ForEachRowTile<kTogether>(
        std::min(kSlabSide, factors_ - first_factor), [&](auto factors, size_t i) MGS_INLINED {
          terms += AddTerms<factors, kVectors>(step, i, slab, stored + i * stride, stride, events);
        });
    counts_ += TallyOf(step, events, terms * kVectors * kLanes<T>);
  }

  // Takes kFactors of the slab's factors through its values of k. Returns how many terms it added.
  template <size_t kFactors, size_t kVectors>
  HWY_INLINE size_t AddTerms(const Step& step, size_t first, const int16_t* slab, Register* stored,
                             size_t stride, Events<V>& events) const {
    // Both slabs are laid out alike, so one address serves for the two.
    const ptrdiff_t to_factors = factor_slab_ + first - slab;
    Register registers[kFactors][kVectors];
    uint64_t left[kFactors];
    size_t longest = 0;
    HWY_UNROLL(4)
    for (size_t f = 0; f < kFactors; ++f) {
      left[f] = nonzeros_[first + f];
      longest = std::max(longest, hwy::PopCount(left[f]));
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v) registers[f][v] = stored[f * stride + v];
    }
    for (size_t term = 0; kFactors == 1 ? left[0] != 0 : term < longest; ++term) {
      HWY_UNROLL(4)
      for (size_t f = 0; f < kFactors; ++f) {
        const int16_t* lanes = slab + static_cast<size_t>(std::countr_zero(left[f])) * kSlabSide;
        left[f] &= left[f] - 1;
        const V factor = Factor(D(), (lanes + to_factors)[f]);
        HWY_UNROLL(4)
        for (size_t v = 0; v < kVectors; ++v) {
          const V product = Times(D(), factor, LoadFactors(D(), lanes + OffsetOf(v)));
          registers[f][v] = step.Add(product, registers[f][v], events);
        }
      }
    }
    HWY_UNROLL(4)
    for (size_t f = 0; f < kFactors; ++f) {
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v) stored[f * stride + v] = registers[f][v];
    }
    return kFactors * longest;
  }

  void StoreSums() const {
    const IntSlab block = block_;
    const auto values_at = [&](size_t factor, size_t vector) MGS_INLINED {
      return step_.Value(registers_[std::min(factor, factors_ - 1) * vectors_ + vector]);
    };
    constexpr size_t kCount = kShuffleLanes<T>;
    for (size_t vector = 0; vector < vectors_; ++vector) {
      const size_t first = vector * kLanes<T>;
      if (factor_side_ == Side::kRows) {
        for (size_t row = 0; row < factors_; ++row)
          StoreWidened(D(), values_at(row, vector), block.Sums(row) + first);
        continue;
      }
      for (size_t lane = 0; lane < factors_; lane += kSlabSide) {
        HWY_ALIGN T by_row[kLanes<T>][kSlabSide];
        for (size_t i = 0; i < kSlabSide; i += kCount) {
          StoreTransposed([&](size_t j) MGS_INLINED { return values_at(lane + i + j, vector); },
                          by_row[0] + i, kSlabSide);
        }
        for (size_t row = 0; row < std::min(kLanes<T>, width_ - first); ++row) {
          for (size_t i = 0; i < kSlabSide; i += kLanes<T>)
            StoreWidened(D(), hn::Load(D(), by_row[row] + i), block.Sums(first + row) + lane + i);
        }
      }
    }
  }

  const Step step_;
  const IntSlab block_;
  const Side factor_side_;
  const size_t factors_;
  const size_t width_;  // of the vector side
  const size_t vectors_;
  int16_t* factor_slab_;
  int16_t* vector_slabs_;
  Register* registers_;  // [factor][vector], between two slabs of k
  uint64_t nonzeros_[kSlabSide];
  Counts counts_;
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
