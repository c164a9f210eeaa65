#include "kernels/fp32/plain_dot.h"

#include <cmath>

#include "kernels/fp32/sparse_float_dot.h"
#include "kernels/vectors/dispatch.h"
#include "numerics/floats.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/plain_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/multiply_tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr size_t kPanelLanes = kPlainTileVectors * kLanes<float>;

// One k in each 32-bit lane.
struct FloatMac {
  using Block = FloatSlab;
  using D = hn::ScalableTag<float>;
  using V = hn::Vec<D>;
  static constexpr size_t kDepth = 1;

  static HWY_INLINE V Pack(const Block& block, size_t k, size_t lane) {
    return hn::LoadU(D(), block.Lanes(k) + lane);
  }
  static HWY_INLINE V Broadcast(const float* row) { return hn::Set(D(), *row); }
  static HWY_INLINE V Add(V a, V b, V sum) { return FusedMulAdd(D(), a, b, sum); }
};

// The same without the codes' tags.
struct FloatCodeMac : FloatMac {
  using Block = FloatCodeSlab;
  using DI = hn::ScalableTag<int32_t>;

  static HWY_INLINE V Values(hn::Vec<DI> codes) {
    return hn::BitCast(D(), hn::And(codes, hn::Set(DI(), ~kTagMask)));
  }
  static HWY_INLINE V Pack(const Block& block, size_t k, size_t lane) {
    return Values(hn::LoadU(DI(), block.Lanes(k) + lane));
  }
  static HWY_INLINE V Broadcast(const FloatCode* row) { return Values(hn::Set(DI(), *row)); }
};

template <class Mac>
HWY_INLINE void PackPanel(const typename Mac::Block& block, size_t lane, float* panel) {
  for (size_t k = 0; k < block.length; ++k) {
    for (size_t i = 0; i < kPanelLanes; i += kLanes<float>)
      hn::Store(Mac::Pack(block, k, lane + i), typename Mac::D(), panel + k * kPanelLanes + i);
  }
}

template <class Mac>
HWY_INLINE void PackPanel(const IntSlab& block, size_t lane, int16_t* panel) {
  const hn::ScalableTag<int16_t> d;
  for (size_t k = 0; k < block.length; k += 2) {
    for (size_t i = 0; i < kPanelLanes; i += kLanes<int16_t>) {
      const auto second =
          k + 1 == block.length ? hn::Zero(d) : hn::LoadU(d, block.Lanes(k + 1) + lane + i);
      hn::StoreInterleaved2(hn::LoadU(d, block.Lanes(k) + lane + i), second, d,
                            panel + k * kPanelLanes + 2 * i);
    }
  }
}

// Depthwise and fully connected layers read each operand once, so a panel would not pay.
template <class Mac>
HWY_INLINE void MultiplyOneRow(const typename Mac::Block& block) {
  constexpr size_t kVectors = 4;
  for (size_t lane = 0; lane < block.lanes; lane += kVectors * kLanes<float>) {
    MultiplyTile<Mac, 1, kVectors>(block, 0, lane, [&](size_t k, size_t v) MGS_INLINED {
      return Mac::Pack(block, k, lane + v * kLanes<float>);
    });
  }
}

// Here a pair is two neighbouring outputs, and a zero in the factor leaves one of them out.
template <>
HWY_INLINE void MultiplyOneRow<IntPairMac>(const IntSlab& block) {
  const IntPairMac::D d;
  constexpr size_t kVectorLanes = 2 * kLanes<int32_t>;
  constexpr size_t kVectors = std::min<size_t>(4, kMaxPanelLanes / kVectorLanes);
  for (size_t lane = 0; lane < block.lanes; lane += kVectors * kVectorLanes) {
    Int32Vector even[kVectors];
    Int32Vector odd[kVectors];
    HWY_UNROLL(4)
    for (size_t v = 0; v < kVectors; ++v) even[v] = odd[v] = hn::Zero(d);
    for (size_t k = 0; k < block.length; ++k) {
      const Int32Vector high = hn::ShiftLeft<16>(BroadcastPair(block.row_data + k));
      const Int32Vector low = hn::And(BroadcastPair(block.row_data + k), hn::Set(d, 0xFFFF));
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v) {
        const Int32Vector pairs = LoadPairs(block.Lanes(k) + lane + v * kVectorLanes);
        even[v] = IntPairMac::Add(low, pairs, even[v]);
        odd[v] = IntPairMac::Add(high, pairs, odd[v]);
      }
    }
    HWY_UNROLL(4)
    for (size_t v = 0; v < kVectors; ++v)
      hn::StoreInterleaved2(even[v], odd[v], d, block.sums + lane + v * kVectorLanes);
  }
}

// `block` is a copy, so that the compiler knows that stores leave it alone.
template <class Mac>
void Multiply(const typename Mac::Block block, Buffer& panel_buffer) {
  if (block.rows == 1) return MultiplyOneRow<Mac>(block);
  using Element = std::conditional_t<Mac::kDepth == 2, int16_t, float>;
  auto* panel = panel_buffer.Reserve<Element>((block.length + 1) * kPanelLanes);
  constexpr size_t kLongPanel = 256;
  constexpr size_t kAhead = std::max(kPanelLanes, 64 / sizeof(Element));
  const size_t share = CeilDiv(block.length, block.rows);
  const auto load = [&](size_t step, size_t v) MGS_INLINED {
    const Element* from = panel + (step * kPanelLanes + v * kLanes<float>)*Mac::kDepth;
    if constexpr (Mac::kDepth == 2) {
      return LoadPairs(from);
    } else {
      return hn::Load(typename Mac::D(), from);
    }
  };
  for (size_t lane = 0; lane < block.lanes; lane += kPanelLanes) {
    PackPanel<Mac>(block, lane, panel);
    size_t asked =
        block.length >= kLongPanel && lane * sizeof(Element) % 64 == 0 ? 0 : block.length;
    ForEachRowTile<kPlainTileRows>(block.rows, [&](auto rows, size_t row) MGS_INLINED {
      // A large matrix of weights comes from memory, so each tile asks for a share of a later
      // panel.
      for (const size_t end = std::min(asked + rows * share, block.length); asked < end; ++asked)
        hwy::Prefetch(block.Lanes(asked) + lane + kAhead);
      // The last panel may be half empty.
      if (block.lanes - lane <= kLanes<float>)
        return MultiplyTile<Mac, rows, 1>(block, row, lane, load);
      MultiplyTile<Mac, rows, kPlainTileVectors>(block, row, lane, load);
    });
  }
}

void FloatDot(const FloatSlab& block, Buffer& panel) { Multiply<FloatMac>(block, panel); }
void FloatCodeSums(const FloatCodeSlab& block, Buffer& panel) {
  Multiply<FloatCodeMac>(block, panel);
}
void WrappingIntDot(const IntSlab& block, Buffer& panel) { Multiply<IntPairMac>(block, panel); }

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void FloatDot(Isa isa, const FloatSlab& block, Buffer& panel) {
  if (isa != Isa::kReference) {
    if (!SparseFloatDot(isa, block, panel)) MGS_KERNEL(isa, FloatDot)(block, panel);
    return;
  }
  block.ForEachOutput([&](size_t row, size_t lane) {
    float sum = 0;
    for (size_t k = 0; k < block.length; ++k) {
      sum = std::fma(block.Row(row)[k], block.Lanes(k)[lane], sum);
    }
    block.Sums(row)[lane] = sum;
  });
}

void FloatCodeSums(Isa isa, const FloatCodeSlab& block, Buffer& panel) {
  MGS_KERNEL(isa, FloatCodeSums)(block, panel);
}

void WrappingIntDot(Isa isa, const IntSlab& block, Buffer& panel) {
  MGS_KERNEL(isa, WrappingIntDot)(block, panel);
}

}  // namespace mgs
#endif
