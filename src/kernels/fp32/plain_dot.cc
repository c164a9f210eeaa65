#include "kernels/fp32/plain_dot.h"

#include <cmath>

#include "kernels/integers/thin_dot.h"
#include "kernels/vectors/dispatch.h"
#include "numerics/floats.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/plain_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/multiply_tile-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr size_t kPanelLanes = kPlainTileVectors * kLanes<float>;

// One k in each 32-bit lane.
struct FloatMac {
  using SlabType = FloatSlab;
  using D = hn::ScalableTag<float>;
  using V = hn::Vec<D>;
  static constexpr size_t kDepth = 1;

  static HWY_INLINE V Pack(const SlabType& slab, size_t k, size_t lane) {
    return hn::LoadU(D(), slab.Lanes(k) + lane);
  }
  static HWY_INLINE V Broadcast(const float* row) { return hn::Set(D(), *row); }
  static HWY_INLINE V Add(V a, V b, V sum) { return FusedMulAdd(D(), a, b, sum); }
};

// The same for FloatCodes, whose lowest bits hold a tag that is no part of the value.
struct FloatCodeMac : FloatMac {
  using SlabType = FloatCodeSlab;
  using DI = hn::ScalableTag<int32_t>;

  static HWY_INLINE V Values(hn::Vec<DI> codes) {
    return hn::BitCast(D(), hn::And(codes, hn::Set(DI(), ~kTagMask)));
  }
  static HWY_INLINE V Pack(const SlabType& slab, size_t k, size_t lane) {
    return Values(hn::LoadU(DI(), slab.Lanes(k) + lane));
  }
  static HWY_INLINE V Broadcast(const FloatCode* row) { return Values(hn::Set(DI(), *row)); }
};

template <class Mac>
HWY_INLINE void PackPanel(const typename Mac::SlabType& slab, size_t lane, float* panel) {
  for (size_t k = 0; k < slab.length; ++k) {
    for (size_t i = 0; i < kPanelLanes; i += kLanes<float>)
      hn::Store(Mac::Pack(slab, k, lane + i), typename Mac::D(), panel + k * kPanelLanes + i);
  }
}

template <class Mac>
HWY_INLINE void PackPanel(const IntSlab& slab, size_t lane, int16_t* panel) {
  const hn::ScalableTag<int16_t> d;
  for (size_t k = 0; k < slab.length; k += 2) {
    for (size_t i = 0; i < kPanelLanes; i += kLanes<int16_t>) {
      const auto second =
          k + 1 == slab.length ? hn::Zero(d) : hn::LoadU(d, slab.Lanes(k + 1) + lane + i);
      StoreAlternating(hn::LoadU(d, slab.Lanes(k) + lane + i), second, d,
                       panel + k * kPanelLanes + 2 * i);
    }
  }
}

// Depthwise and fully connected layers read each operand once, so a panel would not pay.
template <class Mac>
HWY_INLINE void MultiplyOneRow(const typename Mac::SlabType& slab) requires(Mac::kDepth == 1) {
  constexpr size_t kVectors = 4;
  for (size_t lane = 0; lane < slab.lanes; lane += kVectors * kLanes<float>) {
    MultiplyTile<Mac, 1, kVectors>(slab, 0, lane, [&](size_t k, size_t v) MGS_INLINED {
      return Mac::Pack(slab, k, lane + v * kLanes<float>);
    });
  }
}

template <class Mac>
void Multiply(const typename Mac::SlabType slab, Buffer& panel_buffer) {
  if constexpr (Mac::kDepth == 1) {
    if (slab.rows == 1 || slab.is_stack()) {
      for (size_t row = 0; row < slab.rows; ++row) MultiplyOneRow<Mac>(slab.Rows(row, 1));
      return;
    }
  }
  using Element = std::conditional_t<Mac::kDepth == 2, int16_t, float>;
  auto* panel = panel_buffer.Reserve<Element>((slab.length + 1) * kPanelLanes);
  constexpr size_t kLongPanel = 256;
  constexpr size_t kAhead = std::max(kPanelLanes, 64 / sizeof(Element));
  const size_t share = CeilDiv(slab.length, slab.rows);
  const auto load = [&](size_t step, size_t v) MGS_INLINED {
    const Element* from = panel + (step * kPanelLanes + v * kLanes<float>)*Mac::kDepth;
    if constexpr (Mac::kDepth == 2) {
      return LoadPairs(from);
    } else {
      return hn::Load(typename Mac::D(), from);
    }
  };
  for (size_t lane = 0; lane < slab.lanes; lane += kPanelLanes) {
    PackPanel<Mac>(slab, lane, panel);
    size_t asked = slab.length >= kLongPanel && lane * sizeof(Element) % 64 == 0 ? 0 : slab.length;
    ForEachRowTile<kPlainTileRows>(slab.rows, [&](auto rows, size_t row) MGS_INLINED {
      // A large matrix of weights comes from memory, so each tile asks for a share of a later
      // panel.
      for (const size_t end = std::min(asked + rows * share, slab.length); asked < end; ++asked)
        hwy::Prefetch(slab.Lanes(asked) + lane + kAhead);
      // The last panel may be half empty.
      if (slab.lanes - lane <= kLanes<float>)
        return MultiplyTile<Mac, rows, 1>(slab, row, lane, load);
      MultiplyTile<Mac, rows, kPlainTileVectors>(slab, row, lane, load);
    });
  }
}

void FloatDot(const FloatSlab& slab, Buffer& panel) { Multiply<FloatMac>(slab, panel); }
void FloatCodeSums(const FloatCodeSlab& slab, Buffer& panel) {
  Multiply<FloatCodeMac>(slab, panel);
}
void WrappingIntDot(Isa isa, const IntSlab& slab, Buffer& panel) {
  WithPairMac(isa, [&](auto mac) { Multiply<decltype(mac)>(slab, panel); });
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void FloatDot(Isa isa, const FloatSlab& slab, Buffer& panel) {
  if (isa != Isa::kReference) {
    if (slab.is_stack() || !SparseFloatDot(isa, slab, panel))
      MGS_KERNEL(isa, FloatDot)(slab, panel);
    return;
  }
  slab.ForEachOutput([&](size_t row, size_t lane) {
    float sum = 0;
    for (size_t k = 0; k < slab.length; ++k) {
      sum = std::fma(slab.Row(row)[k], slab.Lanes(k)[row * slab.stack_stride + lane], sum);
    }
    slab.Sums(row)[lane] = sum;
  });
}

void FloatCodeSums(Isa isa, const FloatCodeSlab& slab, Buffer& panel) {
  MGS_KERNEL(isa, FloatCodeSums)(slab, panel);
}

void WrappingIntDot(Isa isa, const IntSlab& slab, Buffer& panel) {
  if (IsThin(slab)) return ThinSums(isa, slab, panel);
  MGS_KERNEL(isa, WrappingIntDot)(isa, slab, panel);
}

}  // namespace mgs
#endif
