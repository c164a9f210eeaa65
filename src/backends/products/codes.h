#pragma once

#include <array>

#include "layers/cpu/slabs.h"
#include "numerics/formats.h"
#include "numerics/long_operands.h"
#include "numerics/quantize.h"

namespace mgs {

// What a layer's multipliers see for one sample: integers, FP8 codes or FloatCodes.
struct LayerCodes {
  // The operands of one product of the layout at one k. Rows lie `length` apart.
  const int16_t* Rows(const LayerLayout::Product& product, size_t k) const {
    return data[0] + product.rows + k;
  }
  const int16_t* Lanes(const LayerLayout::Product& product, size_t k) const {
    return data[1] + product.lanes + layout->lane_offsets[k];
  }
  bool are_long() const { return long_data[0] != nullptr; }
  // Element `index` of a side, and never its bin.
  int32_t CodeAt(size_t side, size_t index) const {
    if (float_data[side] != nullptr) return float_data[side][index];
    return are_long() ? long_data[side][index] : data[side][index];
  }
  double ValueAt(Format format, size_t side, size_t index) const {
    const int32_t code = CodeAt(side, index);
    return float_data[side] != nullptr ? ValueOf(code) : ValueOfCode(format, code);
  }
  int32_t max_product() const { return ranges[0].Magnitude() * ranges[1].Magnitude(); }

  const LayerLayout* layout;
  std::array<const int16_t*, 2> data;  // the row operand, and the arranged lane operand
  OperandRanges ranges;
  // Of integers that are multiplied as stored. Their terms come off after the sum.
  std::array<int32_t, 2> zero_points{};
  // Long integers and FloatCodes do not fit `data`, and lie here instead. They have too many values
  // to count each pair, so for PairCounter, `data` and `ranges` hold their bins (see
  // numerics/long_operands.h) or their octaves.
  std::array<const int32_t*, 2> long_data{};
  std::array<const FloatCode*, 2> float_data{};
  OperandRanges long_ranges = {CodeRange{-kMaxLongMagnitude, kMaxLongMagnitude},
                               CodeRange{-kMaxLongMagnitude, kMaxLongMagnitude}};
  // Scales that were taken from the values as they came, and which no sum has in it: those of whole
  // tensors, and those of a MatMul's single rows and columns.
  float tensor_scale = 1;
  TokenScales token_scales;
  // Where block accumulators start, in the layout of the output. Null for zero.
  const float* addends = nullptr;
};

}  // namespace mgs
