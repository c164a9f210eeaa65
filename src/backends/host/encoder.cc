#include "backends/host/encoder.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>

#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/reductions.h"
#include "numerics/settings.h"
#include "util/fail.h"

namespace mgs {
namespace {

// Rounds part / scale to the codes from index `first` on. Threads call it at once.
using ConvertPart = std::function<void(std::span<const float> part, float scale, size_t first)>;

std::vector<float> ChannelMaxima(std::span<const float> elements, size_t channels, size_t run) {
  // As integers, magnitudes keep their order, NaN is the largest, and the loops vectorize.
  const Isa isa = SimdTargets().front();
  const auto magnitude = [](float value) { return std::bit_cast<int32_t>(std::abs(value)); };
  std::vector<int32_t> largest(channels);
  for (size_t first = 0; first < elements.size(); first += channels * run) {
    const float* part = &elements[first];
    if (run == 1) {
      for (size_t c = 0; c < channels; ++c) largest[c] = std::max(largest[c], magnitude(part[c]));
      continue;
    }
    for (size_t c = 0; c < channels; ++c)
      largest[c] = std::max(largest[c], magnitude(LargestMagnitude(isa, {part + c * run, run})));
  }
  std::vector<float> maxima(channels);
  for (size_t c = 0; c < channels; ++c) {
    maxima[c] = std::bit_cast<float>(largest[c]);
    if (!std::isfinite(maxima[c])) FailOnNonFiniteOperand();
  }
  return maxima;
}

// Where channels change with every element, `convert` gets parts that are divided already.
void ByChannel(Isa isa, const ChannelScales& scales, std::span<const float> elements,
               const ConvertPart& convert) {
  const auto& [values, run] = scales;
  if (values.size() == 1) return convert(elements, values[0], 0);
  std::vector<float> divided(run == 1 ? values.size() : 0);
  const size_t length = run == 1 ? values.size() : run;
  for (size_t first = 0; first < elements.size(); first += length) {
    if (run == 1) {
      ApplyBinary(isa, Binary::kDiv, {&elements[first]}, {values.data()}, length, divided.data());
      convert(divided, 1.0F, first);
    } else {
      convert(elements.subspan(first, run), values[first / run % values.size()], first);
    }
  }
}

const float* ByRow(std::span<const float> values, size_t length, float top, LayerContext& context,
                   const ConvertPart& convert) {
  const size_t rows = values.size() / length;
  auto* scales = context.token_scales[kRowOperand].Reserve<float>(rows);
  ParallelRanges(rows, length, context.threads(), [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      const std::span<const float> part = values.subspan(row * length, length);
      scales[row] = ScaleFor(LargestMagnitude(context.isa, part), top);
      convert(part, scales[row], row * length);
    }
  });
  return scales;
}

const float* ByColumn(std::span<const float> values, const LayerLayout& layout, float top,
                      LayerContext& context, const ConvertPart& convert) {
  const size_t columns = layout.outputs_per_row;
  const size_t size = layout.length * columns;
  auto* all = context.token_scales[kLaneOperand].Reserve<float>(values.size() / layout.length);
  ParallelRanges(values.size() / size, size, context.threads(), [&](size_t begin, size_t end) {
    for (size_t matrix = begin; matrix < end; ++matrix) {
      const std::span<const float> own = values.subspan(matrix * size, size);
      const ChannelScales scales = ScalesOfChannels(own, columns, 1, top);
      std::ranges::copy(scales.values, all + matrix * columns);
      ByChannel(context.isa, scales, own,
                [&](std::span<const float> part, float scale, size_t first) {
                  convert(part, scale, matrix * size + first);
                });
    }
  });
  return all;
}

// Covers an operand with calls of `convert`.
void ForEachScale(const QuantizedOperand& operand, size_t side, std::span<const float> values,
                  LayerContext& context, LayerCodes& codes, const ConvertPart& convert) {
  const float token_top = operand.token_top;
  const LayerLayout& layout = *codes.layout;
  if (token_top != 0 && !layout.planes) {
    if (side == kRowOperand) {
      codes.token_scales.rows = ByRow(values, layout.length, token_top, context, convert);
    } else {
      codes.token_scales.lanes = ByColumn(values, layout, token_top, context, convert);
    }
    return;
  }
  if (operand.scales.values.size() > 1)
    return ByChannel(context.isa, operand.scales, values, convert);
  float scale = operand.scales.values[0];
  if (token_top != 0) {
    scale = ScaleFor(LargestMagnitude(context.isa, values), token_top);
    codes.tensor_scale *= scale;
  }
  ParallelRanges(values.size(), 1, context.threads(), [&](size_t begin, size_t end) {
    convert(values.subspan(begin, end - begin), scale, begin);
  });
}

// Each of these two returns false if a value is NaN or infinite.
bool ToFp8(Isa isa, Format format, const QuantizedOperand& operand, std::span<const float> values,
           float scale, int16_t* codes) {
  if (!EncodeFp8(isa, Fp8Of(format), values, scale, codes)) return false;
  if (operand.recode.empty()) return true;
  for (int16_t& code : std::span(codes, values.size())) code = operand.recode[code];
  return true;
}

template <typename Code>
bool ToIntegers(Isa isa, const QuantizedOperand& operand, std::span<const float> values,
                float scale, Code* codes) {
  if (!QuantizeValues(isa, values, scale, operand.range, codes)) return false;
  const auto zero = static_cast<Code>(operand.zero_point);
  if (zero == 0) return true;
  for (Code& code : std::span(codes, values.size())) code = static_cast<Code>(code + zero);
  return true;
}

}  // namespace

ChannelScales ScalesOfChannels(std::span<const float> elements, size_t channels, size_t run,
                               float top) {
  ChannelScales scales{ChannelMaxima(elements, channels, run), run};
  for (float& scale : scales.values) scale = ScaleFor(scale, top);
  return scales;
}

void EncodeOperand(const QuantizedLayer& layer, size_t side, std::span<const float> values,
                   LayerContext& context, LayerCodes& codes, Buffer& buffer) {
  const QuantizedOperand& operand = layer.operands[side];
  const bool is_long = HasLongOperands(layer.numerics);
  const bool is_integer = HasIntegerOperands(layer.numerics);
  buffer.Reserve<int16_t>(values.size() * (is_long ? 2 : 1));
  const auto convert = [&](std::span<const float> part, float scale, size_t first) {
    int16_t* to = buffer.As<int16_t>() + first;
    const bool is_finite =
        is_long      ? ToIntegers(context.isa, operand, part, scale, buffer.As<int32_t>() + first)
        : is_integer ? ToIntegers(context.isa, operand, part, scale, to)
                     : ToFp8(context.isa, layer.numerics.format, operand, part, scale, to);
    if (!is_finite) FailOnNonFiniteOperand();
  };
  ForEachScale(operand, side, values, context, codes, convert);
}

void ApplyTokenScales(const LayerCodes& codes, std::span<double> sums) {
  const auto [rows, lanes] = codes.token_scales;
  if (rows == nullptr && lanes == nullptr) return;
  const LayerLayout& layout = *codes.layout;
  for (const LayerLayout::Product& product : layout.products) {
    double* sum = &sums[product.output];
    for (size_t row = 0; row < layout.rows; ++row) {
      const double of_row = rows == nullptr ? 1 : rows[product.rows / layout.length + row];
      const size_t first = product.lanes / layout.length;
      for (size_t lane = first; lane < first + layout.outputs_per_row; ++lane)
        *sum++ *= lanes == nullptr ? of_row : of_row * lanes[lane];
    }
  }
}

}  // namespace mgs
