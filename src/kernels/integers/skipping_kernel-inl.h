// Like dense_kernel-inl.h, but leaves out the zeros of one operand, which change no register.
//
//   factor side   that operand, rows or lanes. Its elements are broadcast one at a time.
//   vector side   the other operand, which fills the vectors
//   square        64 values of k for 64 rows or lanes, as [k][64]. Two stay in the first cache.
//
// The kernel is compiled for every step, so whatever does not depend on the step stands outside it.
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
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"
#include "util/buffer.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

inline constexpr size_t kSquareSide = 64;
inline constexpr size_t kSquareSize = kSquareSide * kSquareSide;
// A 65th k holds zeros, for a factor that has no terms left while its neighbours go on.
inline constexpr size_t kPaddedSquareSize = kSquareSize + kSquareSide;
inline constexpr size_t kMaxSkippingVectors = 4;

// `part` has at most kSquareSide values of k. Missing rows and dead lanes become zero.
inline HWY_NOINLINE void PackSquare(const IntSlab part, Side side, size_t first,
                                    int16_t* HWY_RESTRICT square) {
  const hn::ScalableTag<int16_t> d;
  if (side == Side::kLanes) {
    for (size_t i = 0; i < kSquareSide; i += kLanes<int16_t>) {
      const auto live = hn::LoadU(d, part.live + first + i);
      for (size_t k = 0; k < part.length; ++k) {
        hn::Store(hn::And(hn::LoadU(d, part.Lanes(k) + first + i), live), d,
                  square + k * kSquareSide + i);
      }
    }
    return;
  }
  const size_t rows = std::min(part.rows - first, kSquareSide);
  if (rows < kSquareSide) std::fill_n(square, kSquareSize, 0);
  const auto row_at = [&](size_t row) MGS_INLINED { return part.Row(first + row); };
  Transpose(rows, part.length, row_at, square, kSquareSide);
  // The CPU does not follow this many rows by itself.
  for (size_t row = 0; row < rows && part.length == kSquareSide; ++row) {
    hwy::Prefetch(row_at(row) + kSquareSide + kSquareSide / 2 - 1);
    hwy::Prefetch(row_at(row) + 2 * kSquareSide - 1);
  }
}

// For each of the square's rows or lanes, a bit for each k at which it is not zero.
inline HWY_NOINLINE void FindNonzerosOfSquare(const int16_t* square, size_t length,
                                              uint64_t* nonzeros) {
  const hn::ScalableTag<int16_t> d;
  for (size_t i = 0; i < kSquareSide; i += kLanes<int16_t>) {
    const auto is_zero = [&](size_t k) MGS_INLINED {
      return hn::Eq(hn::Load(d, square + k * kSquareSide + i), hn::Zero(d));
    };
    FindNonzeros<int16_t>(length, is_zero, nonzeros + i);
  }
}

// Writes the slab's sums from `by_lane`, in which each lane has whole vectors of rows.
template <typename T>
HWY_NOINLINE void StoreSumsByLane(const T* by_lane, const IntSlab slab) {
  const hn::ScalableTag<T> d;
  const size_t stride = RoundUp(slab.rows, kLanes<T>);
  for (size_t first = 0; first < slab.rows; first += kLanes<T>) {
    for (size_t lane = 0; lane < slab.lanes; lane += kSquareSide) {
      HWY_ALIGN T by_row[kLanes<T>][kSquareSide];
      for (size_t i = 0; i < kSquareSide; i += kShuffleLanes<T>) {
        const auto load = [&](size_t j) MGS_INLINED {
          return hn::Load(d, by_lane + std::min(lane + i + j, slab.lanes - 1) * stride + first);
        };
        StoreTransposed(load, by_row[0] + i, kSquareSide);
      }
      for (size_t row = 0; row < std::min(kLanes<T>, slab.rows - first); ++row) {
        for (size_t i = 0; i < kSquareSide; i += kLanes<T>)
          StoreWidened(d, hn::Load(d, by_row[row] + i), slab.Sums(first + row) + lane + i);
      }
    }
  }
}

template <class Step>
class SkippingKernel {
 public:
  SkippingKernel(RegisterRange range, const IntSlab& slab, Side factor_side, Buffer& memory)
      : step_(range),
        slab_(slab),
        factor_side_(factor_side),
        factors_(factor_side == Side::kRows ? slab.rows : slab.lanes),
        width_(factor_side == Side::kRows ? slab.lanes : slab.rows),
        vectors_(CeilDiv(width_, kLanes<T>)) {
    const size_t squares = 1 + CeilDiv(width_, kSquareSide);
    factor_square_ = memory.Reserve<int16_t>(
        squares * kPaddedSquareSize + factors_ * vectors_ * sizeof(Register) / sizeof(int16_t));
    for (size_t i = 0; i < squares; ++i)
      std::fill_n(factor_square_ + i * kPaddedSquareSize + kSquareSize, kSquareSide, 0);
    vector_squares_ = factor_square_ + kPaddedSquareSize;
    registers_ = reinterpret_cast<Register*>(factor_square_ + squares * kPaddedSquareSize);
  }

  Counts Run() {
    for (size_t i = 0; i < factors_ * vectors_; ++i) registers_[i] = step_.Start();
    for (size_t k = 0; k < slab_.length; k += kSquareSide) {
      RunPart(slab_.Part(k, std::min(kSquareSide, slab_.length - k)));
    }
    if constexpr (Step::kGivesSum) StoreSums();
    return counts_;
  }

 private:
  using D = typename Step::D;
  using T = hn::TFromD<D>;
  using V = hn::Vec<D>;
  using Register = decltype(std::declval<Step>().Start());
  static constexpr size_t kSquareVectors = kSquareSide / kLanes<T>;

  // Among the vector side's squares.
  static constexpr size_t OffsetOf(size_t vector) {
    return vector / kSquareVectors * kPaddedSquareSize + vector % kSquareVectors * kLanes<T>;
  }

  void RunPart(const IntSlab& part) {
    const Side vector_side = factor_side_ == Side::kRows ? Side::kLanes : Side::kRows;
    for (size_t first = 0; first < width_; first += kSquareSide) {
      PackSquare(part, vector_side, first,
                 vector_squares_ + first / kSquareSide * kPaddedSquareSize);
    }
    for (size_t first = 0; first < factors_; first += kSquareSide) {
      PackSquare(part, factor_side_, first, factor_square_);
      FindNonzerosOfSquare(factor_square_, part.length, nonzeros_);
      ForEachRowTile<kMaxSkippingVectors>(
          vectors_, [&](auto count, size_t vector) MGS_INLINED { RunTile<count>(first, vector); });
    }
  }

  // A square of factors against a few vectors: too few steps to overflow the 16-bit counters.
  template <size_t kVectors>
  HWY_NOINLINE void RunTile(size_t first_factor, size_t first_vector) {
    const Step step = step_;
    const int16_t* square = vector_squares_ + OffsetOf(first_vector);
    const size_t stride = vectors_;
    Register* stored = registers_ + first_factor * stride + first_vector;
    Events<V> events;
    uint64_t terms = 0;
    // While a register waits for its comparison, those of other factors can go on.
    constexpr size_t kTogether = kHasMaskRegisters ? kMaxSkippingVectors / kVectors : 1;
    ForEachRowTile<kTogether>(
        std::min(kSquareSide, factors_ - first_factor), [&](auto factors, size_t i) MGS_INLINED {
          terms +=
              AddTerms<factors, kVectors>(step, i, square, stored + i * stride, stride, events);
        });
    counts_ += TallyOf(step, events, terms * kVectors * kLanes<T>);
  }

  // Takes kFactors of the square's factors through its values of k. Returns how many terms it
  // added.
  template <size_t kFactors, size_t kVectors>
  HWY_INLINE size_t AddTerms(const Step& step, size_t first, const int16_t* square,
                             Register* stored, size_t stride, Events<V>& events) const {
    // Both squares are laid out alike, so one address serves for the two.
    const ptrdiff_t to_factors = factor_square_ + first - square;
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
        const int16_t* lanes =
            square + static_cast<size_t>(std::countr_zero(left[f])) * kSquareSide;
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
    const Step step = step_;
    const IntSlab slab = slab_;
    const size_t vectors = vectors_;
    Register* const registers = registers_;
    if (factor_side_ == Side::kRows) {
      for (size_t row = 0; row < slab.rows; ++row) {
        for (size_t v = 0; v < vectors; ++v)
          StoreWidened(D(), step.Value(registers[row * vectors + v]),
                       slab.Sums(row) + v * kLanes<T>);
      }
      return;
    }
    // A value is no larger than its register, so it overwrites only registers that have been read.
    T* const values = reinterpret_cast<T*>(registers);
    for (size_t i = 0; i < slab.lanes * vectors; ++i)
      hn::Store(step.Value(registers[i]), D(), values + i * kLanes<T>);
    StoreSumsByLane(values, slab);
  }

  const Step step_;
  const IntSlab slab_;
  const Side factor_side_;
  const size_t factors_;
  const size_t width_;  // of the vector side
  const size_t vectors_;
  int16_t* factor_square_;
  int16_t* vector_squares_;
  Register* registers_;  // [factor][vector], between two squares of k
  uint64_t nonzeros_[kSquareSide];
  Counts counts_;
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
