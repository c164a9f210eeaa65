// The quantizers of TensorRT and of AMD Quark to MX and NVFP4. They give each block of values along
// an axis a scale, which its largest magnitude decides.
#include <algorithm>
#include <cmath>
#include <functional>

#include "numerics/fp8.h"
#include "ops/op.h"

namespace mgs {
namespace {

struct BlockRule {
  int64_t axis;
  int64_t block_size;
  std::function<float(float largest)> scale;
  std::function<float(float value, float scale)> element;
  // Each part of a block takes its own scale, but none below the block's times `least_share`.
  int64_t part_size = INT32_MAX;
  float least_share = 1;
};

// `scales` may be null. The last block of an axis may be short.
void QuantizeBlocks(const Op& op, const BlockRule& rule, DataType type, Tensor* scales,
                    DataType scale_type = DataType::kFloat) {
  const Tensor& input = op.Input(0);
  const size_t axis = ResolveAxis(rule.axis, input.rank());
  if (rule.block_size < 1) Fail("its block_size is {}", rule.block_size);
  const int64_t length = input.shape()[axis];
  const int64_t size = std::min(rule.block_size, std::max<int64_t>(length, 1));
  const int64_t blocks = CeilDiv(length, size);
  Shape shape = input.shape();
  shape[axis] = blocks;
  if (scales != nullptr) scales->Reset(scale_type, shape);
  const std::span<const float> values = input.floats();
  const std::span<float> results = op.Output(type, input.shape()).floats();
  const int64_t inner = Elements(shape, axis + 1, shape.size());
  for (int64_t index = 0, count = op.shapes_only ? 0 : Elements(shape); index < count; ++index) {
    const int64_t start = index / inner % blocks * size;
    const int64_t first = (index / inner / blocks * length + start) * inner + index % inner;
    const int64_t end = first + std::min(size, length - start) * inner;
    const auto scale_of = [&](int64_t from, int64_t to) {
      float largest = 0;
      for (int64_t at = from; at < to; at += inner) {
        if (!std::isfinite(values[at])) Fail("its input is NaN or infinite");
        largest = std::max(largest, std::abs(values[at]));
      }
      return rule.scale(largest);
    };
    const float scale = scale_of(first, end);
    if (scales != nullptr) scales->floats()[index] = scale;
    for (int64_t at = first; at < end;) {
      const int64_t stop = std::min(at + std::min(rule.part_size, size) * inner, end);
      const float own =
          rule.least_share == 1 ? scale : std::max(scale_of(at, stop), scale * rule.least_share);
      for (; at < stop; at += inner) results[at] = rule.element(values[at], own);
    }
  }
}

float SaturatedTo(const FloatFormat& format, float value) {
  return static_cast<float>(format.Round(value, true));
}

void RequireE4m3(const Node& node, const char* attribute) {
  const DataType type = TypeFromOnnx(node.Int(attribute, static_cast<int64_t>(DataType::kE4m3)));
  if (type != DataType::kE4m3) Fail("the {} {} is not supported", attribute, Info(type).name);
}

Tensor* WantedScales(const Op& op) { return op.node.Wants(1) ? op.outputs[1] : nullptr; }

// The blocks' scales are E4M3 codes themselves, under the scale that is its second input.
void DynamicNvfp4(const Op& op) {
  RequireE4m3(op.node, "scale_type");
  const auto overall = static_cast<float>(op.Input(1).Scalar());
  const BlockRule rule{op.node.Int("axis", -1), op.node.Int("block_size", 16),
                       [=](float largest) {
                         return largest == 0 ? 0
                                             : SaturatedTo(kE4m3, largest / kE2m1.max / overall);
                       },
                       [=](float value, float scale) {
                         return scale == 0 ? 0 : SaturatedTo(kE2m1, value / (scale * overall));
                       }};
  QuantizeBlocks(op, rule, DataType::kE2m1, WantedScales(op), DataType::kE4m3);
}

// TensorRT rounds the scale up, so that no value saturates.
void DynamicMxfp8(const Op& op) {
  RequireE4m3(op.node, "output_dtype");
  const BlockRule rule{op.node.Int("axis", -1), op.node.Int("block_size", 32),
                       [](float largest) { return RoundToE8m0(largest / kE4m3.max); },
                       [](float value, float scale) { return SaturatedTo(kE4m3, value / scale); }};
  QuantizeBlocks(op, rule, DataType::kE4m3, WantedScales(op), DataType::kE8m0);
}

// Quark's rounding_mode sends a tie away from zero, up, or to even.
float QuarkRounded(float value, int64_t mode) {
  if (value - std::floor(value) != 0.5F || mode == 2) return std::nearbyint(value);
  return mode == 1 ? std::ceil(value) : std::round(value);
}

// Quark rounds a scale down, as the MX specification does. `top` is the largest element.
BlockRule QuarkRule(const Op& op, int64_t usual_size, float top) {
  return {
      op.Input(0).rank() == 1 ? 0 : op.node.Int("axis", 1), op.node.Int("block_size", usual_size),
      [=](float largest) { return std::ldexp(RoundToE8m0(largest, "down"), -std::ilogb(top)); }};
}

// It leaves a single number alone.
void QuantizeAsQuark(const Op& op, const BlockRule& rule) {
  const Tensor& input = op.Input(0);
  if (input.size() == 1) return op.outputs[0]->CopyFrom(input, input.shape());
  QuantizeBlocks(op, rule, input.type(), nullptr);
}

void QuarkMx(const Op& op) {
  static const std::map<std::string, DataType> types = {
      {"fp8_e5m2", DataType::kE5m2}, {"fp8_e4m3", DataType::kE4m3}, {"fp6_e3m2", DataType::kE3m2},
      {"fp6_e2m3", DataType::kE2m3}, {"fp4_e2m1", DataType::kE2m1}, {"int8", DataType::kInt8}};
  const std::string name = op.node.Text("element_dtype", "int8");
  if (!types.contains(name)) Fail("the element_dtype '{}' is not supported", name);
  const FloatFormat* format = Info(types.at(name)).format;
  BlockRule rule = QuarkRule(op, 32, format != nullptr ? format->max : 127);
  rule.element = [format, mode = op.node.Int("rounding_mode", 0)](float value, float scale) {
    return scale * (format != nullptr
                        ? SaturatedTo(*format, value / scale)
                        : std::clamp(QuarkRounded(value / scale, mode), -128.0F, 127.0F));
  };
  QuantizeAsQuark(op, rule);
}

// Block floating point, and with a shift for each part of a block also MX4, MX6 and MX9. The
// bit_width counts a sign and the shared exponent of 8 bits.
void QuarkBfp(const Op& op) {
  const Node& node = op.node;
  const std::string method = node.Text("bfp_method", "to_bfp");
  const bool has_parts = method == "to_bfp_prime" || method == "to_bfp_prime_shared";
  if (!has_parts && method != "to_bfp") Fail("the bfp_method '{}' is not supported", method);
  for (const char* flag : {"convert_to_bfloat_before_bfp", "use_compiler_version_cpu_kernel"}) {
    if (node.Flag(flag)) Fail("{} is not supported", flag);
  }
  const int64_t bits = node.Int("bit_width", 16);
  const int64_t shift_bits = has_parts ? node.Int("sub_block_shift_bits", 1) : 0;
  const int64_t part_size = node.Int("sub_block_size", 2);
  if (bits < 10 || bits > 32 || shift_bits < 0 || shift_bits > 6 || part_size < 1)
    Fail("its bit_width, sub_block_size or sub_block_shift_bits is out of range");
  const auto top = static_cast<float>((1 << (bits - 9)) - 1);
  BlockRule rule = QuarkRule(op, 8, top);
  rule.element = [top, mode = node.Int("rounding_mode", 0)](float value, float scale) {
    return scale * std::clamp(QuarkRounded(value / scale, mode), -top, top);
  };
  rule.part_size = part_size;
  rule.least_share = std::ldexp(1.0F, 1 - (1 << shift_bits));
  QuantizeAsQuark(op, rule);
}

}  // namespace

OpTable BlockQuantizerOps() {
  return {{"com.amd.quark.BFPQuantizeDequantize", QuarkBfp},
          {"com.amd.quark.MXQuantizeDequantize", QuarkMx},
          {"trt.TRT_FP4DynamicQuantize", DynamicNvfp4},
          {"trt.TRT_MXFP8DynamicQuantize", DynamicMxfp8}};
}

}  // namespace mgs
