// The exact sums of a 3×3 convolution by Winograd's F(2×2, 3×3), in 16 multiplications for a *tile*
// of 2×2 outputs instead of 36.
//
// The 4×4 inputs of a tile and the 3×3 weights are each transformed into 16 *terms*. Each term is
// then an ordinary matrix product over the channels, and a last transform gives the outputs. The
// weights' transform has halves, which we double, so all stays in integers and nothing is rounded.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/isa.h"
#include "util/buffer.h"

namespace mgs {

inline constexpr size_t kWinogradTerms = 16;

// With a stride and a dilation of 1, and an even number of channels.
struct WinogradConv {
  size_t rows;      // output channels
  size_t channels;  // of the input, each a padded plane of (height + 2) × (width + 2)
  size_t height;
  size_t width;

  size_t tile_rows() const { return CeilDiv<size_t>(height, 2); }
  size_t tile_columns() const { return CeilDiv<size_t>(width, 2); }
  size_t weight_terms() const { return kWinogradTerms * rows * channels; }
  // Whether the terms fit 16 bits and four times a sum fits 32, given the largest magnitudes.
  bool IsExactFor(int32_t weight, int32_t input) const;
};

// Some output channels of some rows of tiles.
struct WinogradPart {
  size_t first_row;
  size_t rows;
  size_t first_tile_row;
  size_t tile_rows;
  const int16_t* weight_terms;
  const int16_t* planes;
  int32_t* sums;  // of the whole Conv. Within a channel, they are width + 2 apart like the inputs.
  size_t sum_stride;
};

void TransformWeights(const WinogradConv& conv, const int16_t* weights, int16_t* terms);
void WinogradSums(Isa isa, const WinogradConv& conv, const WinogradPart& part, Buffer& memory);

}  // namespace mgs
