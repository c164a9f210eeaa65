#include "kernels/integers/winograd.h"

#include <algorithm>
#include <array>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/winograd.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/multiply_tile-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// Vectors hold tiles. A store may run over into what a later one fills, or into a gap.
class WinogradKernel {
 public:
  WinogradKernel(const WinogradConv& conv, const WinogradPart& part, Buffer& memory)
      : conv_(conv),
        part_(part),
        stride_(RoundUp(part.tile_rows * conv.tile_columns(), kTiles)),
        input_size_(conv.channels / 2 * stride_ + kGap),
        product_size_(kChunkRows * stride_ + kGap),
        inputs_(
            memory.Reserve<int32_t>(kWinogradTerms * (input_size_ + product_size_) + 4 * stride_)),
        products_(inputs_ + kWinogradTerms * input_size_),
        outputs_(products_ + kWinogradTerms * product_size_) {}

  void Run() const {
    for (size_t pair = 0; pair < conv_.channels / 2; ++pair) TransformInputs(pair);
    for (size_t first = 0; first < part_.rows; first += kChunkRows) {
      const size_t rows = std::min(kChunkRows, part_.rows - first);
      for (size_t term = 0; term < kWinogradTerms; ++term)
        MultiplyTerm(term, part_.first_row + first, rows);
      for (size_t row = 0; row < rows; ++row) {
        TransformOutputs(products_ + row * stride_);
        StoreOutputs(part_.first_row + first + row);
      }
    }
  }

 private:
  using D = hn::ScalableTag<int32_t>;
  using V = Int32Vector;
  static constexpr size_t kTiles = kLanes<int32_t>;
  static constexpr size_t kGap = 16;
  static constexpr size_t kChunkRows = 24;  // whose products stay in the second cache

  static HWY_INLINE void TransformFour(V& a, V& b, V& c, V& d) {
    const auto add = [](auto x, auto y) MGS_INLINED { return hn::Add(x, y); };
    const auto subtract = [](auto x, auto y) MGS_INLINED { return hn::Sub(x, y); };
    const V sum = OnPairs(b, c, add);
    a = OnPairs(a, c, subtract);
    d = OnPairs(b, d, subtract);
    c = OnPairs(c, b, subtract);
    b = sum;
  }

  // Two neighbouring columns of two channels become a pair of channels for each column.
  static HWY_INLINE void PairChannels(const int16_t* first, const int16_t* second, V& left,
                                      V& right) {
    const V low = hn::Set(D(), 0xFFFF);
    const V a = LoadPairs(first);
    const V b = LoadPairs(second);
    left = hn::Or(hn::And(a, low), hn::ShiftLeft<16>(b));
    const auto high_of_a = hn::ShiftRight<16>(hn::BitCast(hn::RebindToUnsigned<D>(), a));
    right = hn::Or(hn::BitCast(D(), high_of_a), hn::AndNot(low, b));
  }

  // Under an odd size, the last tiles reach beyond the plane. That affects no real output.
  HWY_INLINE void TransformInputs(size_t pair) const {
    const size_t pitch = conv_.width + 2;
    const size_t plane_size = pitch * (conv_.height + 2);
    const size_t columns = conv_.tile_columns();
    const size_t input_size = input_size_;
    for (size_t tile_row = 0; tile_row < part_.tile_rows; ++tile_row) {
      const size_t top = 2 * (part_.first_tile_row + tile_row);
      const int16_t* from = part_.planes + 2 * pair * plane_size + top * pitch;
      const size_t last_line = top + 1 < conv_.height ? 3 : 2;
      int32_t* to = inputs_ + pair * stride_ + tile_row * columns;
      for (size_t tile = 0; tile < columns; tile += kTiles) {
        V v[4][4];
        HWY_UNROLL(4)
        for (size_t y = 0; y < 4; ++y) {
          const int16_t* line = from + (y == 3 ? last_line : y) * pitch + 2 * tile;
          PairChannels(line, line + plane_size, v[y][0], v[y][1]);
          PairChannels(line + 2, line + plane_size + 2, v[y][2], v[y][3]);
          TransformFour(v[y][0], v[y][1], v[y][2], v[y][3]);
        }
        HWY_UNROLL(4)
        for (size_t x = 0; x < 4; ++x) {
          TransformFour(v[0][x], v[1][x], v[2][x], v[3][x]);
          HWY_UNROLL(4)
          for (size_t y = 0; y < 4; ++y)
            hn::StoreU(v[y][x], D(), to + (4 * y + x) * input_size + tile);
        }
      }
    }
  }

  HWY_NOINLINE void MultiplyTerm(size_t term, size_t first_row, size_t rows) const {
    const size_t stride = stride_;
    const IntSlab slab{
        .length = conv_.channels,
        .row_data = part_.weight_terms + (term * conv_.rows + first_row) * conv_.channels,
        .row_stride = conv_.channels,
        .sums = products_ + term * product_size_,
        .sum_stride = stride};
    const int32_t* inputs = inputs_ + term * input_size_;
    ForEachRowTile<kPlainTileRows>(rows, [&](auto row_count, size_t row) MGS_INLINED {
      constexpr size_t kRows = row_count;
      // The weights of a large layer come from beyond the caches.
      const size_t next = std::min(row + kRows, rows) * conv_.channels;
      const int16_t* coming =
          slab.row_data +
          (row + kRows < rows || term + 1 == kWinogradTerms ? next : conv_.rows * conv_.channels);
      ForEachRowTile<kPlainTileVectors>(stride / kTiles, [&](auto count, size_t first) MGS_INLINED {
        const int32_t* from = inputs + first * kTiles;
        MultiplyTile<IntPairMac, kRows, count>(
            slab, row, first * kTiles, [&](size_t pair, size_t v) MGS_INLINED {
              if (v == 0) hwy::Prefetch(coming + 2 * kRows * pair);
              return hn::Load(D(), from + pair * stride + v * kTiles);
            });
      });
    });
  }

  // Leaves the upper lines of all tiles in `outputs_`, and then the lower ones.
  HWY_INLINE void TransformOutputs(const int32_t* products) const {
    const size_t size = product_size_;
    const auto first = [](V a, V b, V c) MGS_INLINED { return hn::Add(hn::Add(a, b), c); };
    const auto second = [](V b, V c, V d) MGS_INLINED { return hn::Sub(hn::Sub(b, c), d); };
    for (size_t tile = 0; tile < stride_; tile += kTiles) {
      V lines[2][4];
      HWY_UNROLL(4)
      for (size_t x = 0; x < 4; ++x) {
        const auto at = [&](size_t y) MGS_INLINED {
          return hn::Load(D(), products + (4 * y + x) * size + tile);
        };
        lines[0][x] = first(at(0), at(1), at(2));
        lines[1][x] = second(at(1), at(2), at(3));
      }
      HWY_UNROLL(2)
      for (size_t y = 0; y < 2; ++y) {
        const V* v = lines[y];
        StoreAlternating(hn::ShiftRight<2>(first(v[0], v[1], v[2])),
                         hn::ShiftRight<2>(second(v[1], v[2], v[3])), D(),
                         outputs_ + 2 * (y * stride_ + tile));
      }
    }
  }

  HWY_INLINE void StoreOutputs(size_t row) const {
    const size_t top = 2 * part_.first_tile_row;
    const size_t width = conv_.width;
    const size_t lines = std::min(2 * part_.tile_rows, conv_.height - top);
    for (size_t y = 0; y < lines; ++y) {
      const int32_t* from = outputs_ + 2 * (y % 2 * stride_ + y / 2 * conv_.tile_columns());
      int32_t* to = part_.sums + row * part_.sum_stride + (top + y) * (width + 2);
      CoverWithVectors<int32_t>(width, [&](auto d, size_t x) MGS_INLINED {
        hn::StoreU(hn::LoadU(d, from + x), d, to + x);
      });
      if (top + y + 1 < conv_.height) to[width] = to[width + 1] = 0;  // the dead lanes
    }
  }

  const WinogradConv conv_;
  const WinogradPart part_;
  const size_t stride_;  // the part's tiles, in whole vectors
  const size_t input_size_;
  const size_t product_size_;
  int32_t* const inputs_;    // [term][pair of channels][tile]
  int32_t* const products_;  // [term][row of a chunk][tile]
  int32_t* const outputs_;
};

void WinogradSums(const WinogradConv& conv, const WinogradPart& part, Buffer& memory) {
  WinogradKernel(conv, part, memory).Run();
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

bool WinogradConv::IsExactFor(int32_t weight, int32_t input) const {
  return 9 * weight <= INT16_MAX && 4 * input <= INT16_MAX &&
         static_cast<int64_t>(channels) * 9 * weight * input * 4 <= INT32_MAX;
}

void TransformWeights(const WinogradConv& conv, const int16_t* weights, int16_t* terms) {
  // A few filters at a time, so that the compiler can put them side by side.
  constexpr size_t kFilters = 32;
  using Side = std::array<int16_t, kFilters>;
  const auto transform = [](const Side& a, const Side& b, const Side& c) {
    std::array<Side, 4> four{};
    for (size_t i = 0; i < kFilters; ++i) {
      four[0][i] = static_cast<int16_t>(2 * a[i]);
      four[1][i] = static_cast<int16_t>(a[i] + b[i] + c[i]);
      four[2][i] = static_cast<int16_t>(a[i] - b[i] + c[i]);
      four[3][i] = static_cast<int16_t>(2 * c[i]);
    }
    return four;
  };
  const size_t filters = conv.rows * conv.channels;
  for (size_t first = 0; first < filters; first += kFilters) {
    const size_t count = std::min(kFilters, filters - first);
    std::array<Side, 9> taps{};
    for (size_t i = 0; i < count; ++i) {
      for (Side& tap : taps) tap[i] = *weights++;
    }
    const std::array lines = {transform(taps[0], taps[1], taps[2]),
                              transform(taps[3], taps[4], taps[5]),
                              transform(taps[6], taps[7], taps[8])};
    for (size_t x = 0; x < 4; ++x) {
      const std::array<Side, 4> column = transform(lines[0][x], lines[1][x], lines[2][x]);
      for (size_t y = 0; y < 4; ++y)
        std::copy_n(column[y].begin(), count, terms + (4 * y + x) * filters + first);
    }
  }
}

void WinogradSums(Isa isa, const WinogradConv& conv, const WinogradPart& part, Buffer& memory) {
  MGS_KERNEL(isa, WinogradSums)(conv, part, memory);
}

}  // namespace mgs
#endif
