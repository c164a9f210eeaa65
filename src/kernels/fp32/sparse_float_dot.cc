// Here vectors hold rows, and each lane's values that are not zero are broadcast in turn. Adding a
// zero product changes a sum in two cases only: if the other factor is not finite, or if the sum is
// -0. A later product that is not zero hides the second, so it is enough to look at the final sums.
#include "kernels/fp32/plain_dot.h"

#include <algorithm>
#include <vector>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/sparse_float_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

class SparseFloatKernel {
 public:
  static constexpr size_t kVectors = std::min<size_t>(8, 64 / kLanes<float>);
  static constexpr size_t kRows = kVectors * kLanes<float>;
  // So many values of k are taken at once: a word has a bit for each, and their weights stay
  // cached.
  static constexpr size_t kStretch = 64;

  SparseFloatKernel(const FloatSlab& slab, Buffer& memory)
      : slab_(slab),
        lanes_(RoundUp(slab.lanes, kLanes<float>)),
        weights_(memory.Reserve<float>((kStretch + lanes_) * kRows)),
        sums_(weights_ + kStretch * kRows),
        nonzeros_(CeilDiv(slab.length, kStretch) * lanes_) {}

  bool Run() {
    for (size_t k = 0; k < slab_.length; k += kStretch)
      FindLiveNonzeros(PartAt(k), &nonzeros_[k / kStretch * lanes_]);
    for (size_t row = 0; row < slab_.rows; row += kRows) {
      std::fill_n(sums_, lanes_ * kRows, 0.0F);
      for (size_t k = 0; k < slab_.length; k += kStretch) {
        if (!PackWeights(PartAt(k), row)) return false;
        AddStretch(PartAt(k), &nonzeros_[k / kStretch * lanes_]);
      }
      if (!StoreSums(row)) return false;
    }
    return true;
  }

 private:
  using D = hn::ScalableTag<float>;
  using DI = hn::ScalableTag<int32_t>;
  using V = hn::Vec<D>;

  FloatSlab PartAt(size_t k) const { return slab_.Part(k, std::min(kStretch, slab_.length - k)); }

  void FindLiveNonzeros(const FloatSlab part, uint64_t* nonzeros) const {
    for (size_t lane = 0; lane < lanes_; lane += kLanes<float>) {
      const auto is_zero = [&](size_t k) MGS_INLINED {
        return hn::RebindMask(DI(), hn::Eq(hn::LoadU(D(), part.Lanes(k) + lane), hn::Zero(D())));
      };
      FindNonzeros<int32_t>(part.length, is_zero, nonzeros + lane);
    }
    for (size_t lane = 0; lane < part.lanes; ++lane)
      nonzeros[lane] = part.live[lane] != 0 ? nonzeros[lane] : 0;
  }

  // As [k][row]. Returns whether they, and a few after them, are finite.
  bool PackWeights(const FloatSlab part, size_t first) const {
    V zeros = hn::Zero(D());
    for (size_t row = 0; row < kRows; row += kShuffleLanes<float>) {
      for (size_t k = 0; k < part.length; k += kLanes<float>) {
        const auto load = [&](size_t i) MGS_INLINED {
          const float* from = part.Row(std::min(first + row + i, part.rows - 1)) + k;
          if (part.length == kStretch) hwy::Prefetch(from + kStretch);
          const V some = hn::LoadU(D(), from);
          zeros = hn::Or(zeros, hn::Sub(some, some));
          return some;
        };
        StoreTransposed(load, weights_ + k * kRows + row, kRows);
      }
    }
    return hn::AllTrue(D(), hn::Eq(zeros, hn::Zero(D())));
  }

  HWY_NOINLINE void AddStretch(const FloatSlab part, const uint64_t* nonzeros) const {
    const float* weights = weights_;
    float* stored = sums_;
    for (size_t lane = 0; lane < part.lanes; ++lane, stored += kRows) {
      if (nonzeros[lane] == 0) continue;
      V sums[kVectors];
      HWY_UNROLL(8)
      for (size_t v = 0; v < kVectors; ++v) sums[v] = hn::Load(D(), stored + v * kLanes<float>);
      for (uint64_t left = nonzeros[lane]; left != 0; left &= left - 1) {
        const size_t k = hwy::Num0BitsBelowLS1Bit_Nonzero64(left);
        const V factor = hn::Set(D(), part.Lanes(k)[lane]);
        HWY_UNROLL(8)
        for (size_t v = 0; v < kVectors; ++v) {
          const V some = hn::Load(D(), weights + k * kRows + v * kLanes<float>);
          sums[v] = FusedMulAdd(D(), some, factor, sums[v]);
        }
      }
      HWY_UNROLL(8)
      for (size_t v = 0; v < kVectors; ++v) hn::Store(sums[v], D(), stored + v * kLanes<float>);
    }
  }

  // Returns false if one is -0.
  bool StoreSums(size_t first) const {
    const FloatSlab slab = slab_;
    auto least = hn::Zero(DI());  // -0 is the least of all bit patterns
    for (size_t row = 0; row < std::min(kRows, slab.rows - first); row += kLanes<float>) {
      for (size_t lane = 0; lane < lanes_; lane += kShuffleLanes<float>) {
        const auto load = [&](size_t i) MGS_INLINED {
          const V some = hn::Load(D(), sums_ + (lane + i) * kRows + row);
          least = hn::Min(least, hn::BitCast(DI(), some));
          return some;
        };
        StoreTransposed(load, slab.Sums(first + row) + lane, slab.sum_stride);
      }
    }
    return hn::GetLane(hn::MinOfLanes(DI(), least)) != INT32_MIN;
  }

  const FloatSlab slab_;
  const size_t lanes_;
  float* const weights_;
  float* const sums_;               // [lane][row]
  std::vector<uint64_t> nonzeros_;  // [stretch][lane]
};

bool SparseFloatDot(const FloatSlab& slab, Buffer& panel) {
  constexpr size_t kLeastLanes = 32;  // which share the cost of turning the weights
  constexpr double kMostDensity = 0.6;
  if (slab.rows % kLanes<float> != 0 || slab.lanes < kLeastLanes ||
      slab.length < SparseFloatKernel::kStretch)
    return false;
  const double used = static_cast<double>(slab.rows) /
                      static_cast<double>(RoundUp(slab.rows, SparseFloatKernel::kRows));
  return slab.Density(Side::kLanes) < kMostDensity * used && SparseFloatKernel(slab, panel).Run();
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

bool SparseFloatDot(Isa isa, const FloatSlab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, SparseFloatDot)(slab, panel);
}

}  // namespace mgs
#endif
