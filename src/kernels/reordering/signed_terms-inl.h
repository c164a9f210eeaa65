// The operands of single dot products, laid out along k, with a bit for the sign of each. Those
// bits say which products are positive or negative without multiplying.
//
//   stretch   64 values of k, whose bits fill a word
#if defined(MGS_KERNELS_SIGNED_TERMS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_SIGNED_TERMS_INL_H_
#undef MGS_KERNELS_SIGNED_TERMS_INL_H_
#else
#define MGS_KERNELS_SIGNED_TERMS_INL_H_
#endif

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/slab.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"
#include "util/buffer.h"
#include "util/stop.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

inline constexpr size_t kSignStretch = 64;

// A bit for each k of a stretch; `flipped` is set for an odd number of minus signs. No bit of
// `nonzero` is set beyond K.
struct Signs {
  uint64_t Negative() const { return nonzero & flipped; }
  uint64_t Positive() const { return nonzero & ~flipped; }

  uint64_t nonzero;
  uint64_t flipped;
};

// One dot product. Its codes can be read in whole vectors, and the column is zero beyond K.
struct SignedTerms {
  HWY_INLINE Signs SignsOf(size_t stretch) const {
    return {row_signs[stretch].nonzero & column_signs[stretch].nonzero,
            row_signs[stretch].flipped ^ column_signs[stretch].flipped};
  }

  const int16_t* row;
  const int16_t* column;
  const Signs* row_signs;
  const Signs* column_signs;
};

// Prepares a slab's rows and lanes when they are first wanted.
class SignedOperands {
 public:
  SignedOperands(const IntSlab& slab, Buffer& memory)
      : slab_(slab),
        stretches_(CeilDiv(slab.length, kSignStretch)),
        stride_(RoundUp(slab.length, 2 * kLanes<int32_t>)),
        has_signs_(slab.rows) {
    const size_t lanes = RoundUp(slab.lanes, kGroup);
    const size_t signs = (slab.rows + lanes) * stretches_;
    row_signs_ =
        memory.Reserve<Signs>(signs + CeilDiv(lanes * stride_ * sizeof(int16_t), sizeof(Signs)));
    column_signs_ = row_signs_ + slab.rows * stretches_;
    columns_ = reinterpret_cast<int16_t*>(row_signs_ + signs);
  }

  // Calls visit(terms, place) for each place among the slab's sums whose flag is not zero. The
  // terms stay valid.
  template <class Visit>
  HWY_INLINE void ForEach(const uint8_t* flags, Visit visit) {
    const hn::Rebind<uint8_t, D> bytes;
    const size_t stretches = stretches_;
    for (size_t first = 0; first < slab_.lanes; first += kGroup) {
      bool has_columns = false;
      for (size_t row = 0; row < slab_.rows; ++row) {
        const size_t place = row * slab_.sum_stride + first;
        uint64_t wanted = BitsOf(bytes, hn::Gt(hn::LoadU(bytes, flags + place), hn::Zero(bytes)));
        if (wanted == 0) continue;
        ThrowIfStopped();
        if (!std::exchange(has_columns, true)) PrepareColumns(first);
        Signs* row_signs = row_signs_ + row * stretches;
        if (std::exchange(has_signs_[row], 1) == 0) FindSigns(slab_.Row(row), row_signs);
        for (; wanted != 0; wanted &= wanted - 1) {
          const size_t i = hwy::Num0BitsBelowLS1Bit_Nonzero64(wanted);
          visit(SignedTerms{slab_.Row(row), columns_ + (first + i) * stride_, row_signs,
                            column_signs_ + (first + i) * stretches},
                place + i);
        }
      }
    }
  }

 private:
  using D = hn::ScalableTag<int16_t>;
  static constexpr size_t kGroup = kLanes<int16_t>;

  HWY_INLINE void FindSigns(const int16_t* codes, Signs* signs) const {
    const hn::Rebind<int8_t, D> bytes;
    for (size_t first = 0; first < slab_.length; first += kSignStretch) {
      const size_t count = std::min(kSignStretch, slab_.length - first);
      uint64_t zeros = 0;
      uint64_t negatives = 0;
      for (size_t i = 0; i < count; i += kGroup) {
        // Narrowing saturates, so it keeps the signs and the zeros.
        const auto some = hn::DemoteTo(bytes, hn::LoadU(D(), codes + first + i));
        zeros |= BitsOf(bytes, hn::Eq(some, hn::Zero(bytes))) << i;
        negatives |= BitsOf(bytes, hn::Lt(some, hn::Zero(bytes))) << i;
      }
      *signs++ = {~zeros & ~uint64_t{0} >> (kSignStretch - count), negatives};
    }
  }

  HWY_NOINLINE void PrepareColumns(size_t first) const {
    const IntSlab slab = slab_;
    static constexpr int16_t kZeros[kGroup] = {};
    const auto codes_at = [&](size_t k) MGS_INLINED {
      return k < slab.length ? slab.Lanes(k) + first : kZeros;
    };
    Transpose(stride_, kGroup, codes_at, columns_ + first * stride_, stride_);
    for (size_t lane = first; lane < first + kGroup; ++lane)
      FindSigns(columns_ + lane * stride_, column_signs_ + lane * stretches_);
  }

  const IntSlab slab_;
  const size_t stretches_;
  const size_t stride_;
  std::vector<uint8_t> has_signs_;  // for each row
  Signs* row_signs_;
  Signs* column_signs_;
  int16_t* columns_;  // [lane][k]
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
