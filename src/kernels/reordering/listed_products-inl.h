// The products of a slab's unsettled outputs, as lists; see reordering.h.
//
// They are made for a vector of outputs that share one *factor*, a row or a lane. The terms at
// which that factor is zero are left out.
#if defined(MGS_KERNELS_LISTED_PRODUCTS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_LISTED_PRODUCTS_INL_H_
#undef MGS_KERNELS_LISTED_PRODUCTS_INL_H_
#else
#define MGS_KERNELS_LISTED_PRODUCTS_INL_H_
#endif

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "kernels/slab.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"
#include "util/buffer.h"
#include "util/stop.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

template <typename T>
class ListedProducts {
 public:
  ListedProducts(const IntSlab& slab, Buffer& memory)
      : slab_(slab),
        has_row_factors_(slab.rows < std::min(kLanes<T> / 2, slab.lanes)),
        vectors_(CeilDiv(has_row_factors_ ? slab.lanes : slab.rows, kLanes<T>)),
        stride_(RoundUp(slab.length, kCount)),
        codes_(RoundUp(slab.length, kMaxPanelLanes)),
        terms_(stride_),
        is_packed_(vectors_),
        panels_(memory.Reserve<T>((vectors_ * slab.length + stride_) * kLanes<T>)),
        products_(panels_ + vectors_ * slab.length * kLanes<T>) {}

  struct Output {
    // In order, with zeros up to a multiple of kShuffleLanes.
    std::span<const T> products;
    size_t place;  // among the slab's sums
  };

  // Visits the outputs whose flag is not zero.
  template <class Visit>
  HWY_INLINE void ForEach(const uint8_t* flags, Visit visit) {
    const size_t factors = has_row_factors_ ? slab_.rows : slab_.lanes;
    const size_t others = has_row_factors_ ? slab_.lanes : slab_.rows;
    const size_t factor_step = has_row_factors_ ? slab_.sum_stride : 1;
    const size_t step = has_row_factors_ ? 1 : slab_.sum_stride;
    for (size_t factor = 0; factor < factors; ++factor) {
      bool is_listed = false;
      for (size_t first = 0; first < others; first += kLanes<T>) {
        const size_t place = factor * factor_step + first * step;
        uint32_t wanted = 0;
        for (size_t i = std::min(kLanes<T>, others - first); i-- > 0;)
          wanted = 2 * wanted + (flags[place + i * step] != 0 ? 1 : 0);
        if (wanted == 0) continue;
        if (!std::exchange(is_listed, true)) ListTerms(factor);
        Multiply(Panel(first / kLanes<T>));
        for (; wanted != 0; wanted &= wanted - 1) {
          const size_t i = hwy::Num0BitsBelowLS1Bit_Nonzero32(wanted);
          visit(Output{{products_ + i * stride_, term_count_}, place + i * step});
        }
      }
    }
  }

 private:
  using D = hn::ScalableTag<T>;
  static constexpr size_t kCount = kShuffleLanes<T>;
  struct Term {
    uint32_t k;
    T code;
  };

  HWY_NOINLINE void ListTerms(size_t factor) {
    ThrowIfStopped();
    const IntSlab slab = slab_;
    int16_t* codes = codes_.data();
    if (has_row_factors_) {
      std::copy_n(slab.Row(factor), slab.length, codes);
    } else {
      HWY_UNROLL(4)
      for (size_t k = 0; k < slab.length; ++k) codes[k] = slab.Lanes(k)[factor];
    }
    Term* terms = terms_.data();
    size_t count = 0;
    for (size_t first = 0; first < slab.length; first += kMaxPanelLanes) {
      const auto is_zero = [](auto d, auto some) MGS_INLINED { return hn::Eq(some, hn::Zero(d)); };
      for (uint64_t left = ~BitsOf64(codes + first, is_zero); left != 0; left &= left - 1) {
        const size_t k = first + hwy::Num0BitsBelowLS1Bit_Nonzero64(left);
        terms[count++] = {static_cast<uint32_t>(k), codes[k]};
      }
    }
    term_count_ = RoundUp(count, kCount);
    std::fill(terms + count, terms + term_count_, Term{0, 0});
  }

  // The other operand of a vector of outputs, as [k][lane].
  HWY_NOINLINE const T* Panel(size_t vector) {
    T* panel = panels_ + vector * slab_.length * kLanes<T>;
    if (is_packed_[vector]) return panel;
    is_packed_[vector] = true;
    const IntSlab slab = slab_;
    const size_t first = vector * kLanes<T>;
    if (has_row_factors_) {
      for (size_t k = 0; k < slab.length; ++k)
        hn::Store(LoadWidened(D(), slab.Lanes(k) + first), D(), panel + k * kLanes<T>);
      return panel;
    }
    for (size_t i = 0; i < kLanes<T>; ++i) {
      const int16_t* row = slab.Row(std::min(first + i, slab.rows - 1));
      for (size_t k = 0; k < slab.length; ++k) panel[k * kLanes<T> + i] = row[k];
    }
    return panel;
  }

  HWY_NOINLINE void Multiply(const T* panel) {
    const Term* terms = terms_.data();
    T* const products = products_;
    const size_t stride = stride_;
    for (size_t first = 0, count = term_count_; first < count; first += kCount) {
      const auto product = [&](size_t i) MGS_INLINED {
        const Term& term = terms[first + i];
        return hn::Mul(hn::Set(D(), term.code), hn::Load(D(), panel + size_t{term.k} * kLanes<T>));
      };
      StoreTransposed(product, products + first, stride);
    }
  }

  const IntSlab slab_;
  const bool has_row_factors_;
  const size_t vectors_;
  const size_t stride_;
  std::vector<int16_t> codes_;  // of the current factor
  std::vector<Term> terms_;
  size_t term_count_ = 0;
  std::vector<bool> is_packed_;
  T* const panels_;
  T* const products_;  // [lane][term]
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
