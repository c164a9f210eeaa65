// ONNX's own quantizers.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/fp32/convert.h"
#include "kernels/fp32/elementwise.h"
#include "ops/op.h"

namespace mgs {
namespace {

// Finds the scale or the zero point of an element: per tensor, per axis or per block.
class LinearParameter {
 public:
  LinearParameter(const Op& op, const Tensor* tensor) : tensor_(tensor) {
    const Shape& shape = op.Input(0).shape();
    if (tensor == nullptr || tensor->size() == 1) {
      run_ = op.Input(0).size();
      return;
    }
    const size_t axis = ResolveAxis(op.node.Int("axis", 1), shape.size());
    size_ = shape[axis];
    inner_ = Elements(shape, axis + 1, shape.size());
    block_ = std::clamp<int64_t>(op.node.Int("block_size", 0), 0, shape[axis]);
    run_ = block_ == 0 ? inner_ : inner_ == 1 ? std::gcd(block_, size_) : 1;
    Shape expected = shape;
    if (block_ != 0) expected[axis] = static_cast<int64_t>(CeilDiv(size_, block_));
    // ONNX Runtime's operators have shapes such as [rows, 1], which line up with the last axis.
    const size_t from_end = shape.size() - axis;
    const bool lies_along_axis =
        tensor->rank() == 1 || (tensor->rank() >= from_end &&
                                std::cmp_equal(tensor->shape()[tensor->rank() - from_end], size_));
    if (block_ == 0 ? tensor->size() != size_ || !lies_along_axis : tensor->shape() != expected) {
      Fail("a scale or zero point of shape {} does not fit axis {} of {}",
           ToString(tensor->shape()), axis, ToString(shape));
    }
  }

  // How many consecutive elements share a value.
  size_t run() const { return run_; }

  double At(size_t element) const {
    if (tensor_ == nullptr) return 0;
    const size_t along = element / inner_ % size_;
    if (block_ == 0) return tensor_->RealAt(along);
    const size_t outer = element / inner_ / size_;
    return tensor_->RealAt((outer * CeilDiv(size_, block_) + along / block_) * inner_ +
                           element % inner_);
  }

 private:
  const Tensor* tensor_;
  size_t size_ = 1;
  size_t inner_ = 1;
  size_t block_ = 0;
  size_t run_ = 1;
};

// Calls visit(first, count, scale, zero_point) for the runs of elements that share both.
template <typename Visit>
void ForEachRun(const Op& op, Visit visit) {
  const LinearParameter scale(op, &op.Input(1));
  const LinearParameter zero_point(op, op.Optional(2));
  const size_t run = std::gcd(scale.run(), zero_point.run());
  for (size_t first = 0; first < op.Input(0).size(); first += run) {
    visit(first, run, static_cast<float>(scale.At(first)),
          static_cast<float>(zero_point.At(first)));
  }
}

// The format in which a QuantizeLinear divides; null for FP32, which ONNX Runtime's own always
// takes.
const FloatFormat* PrecisionOfDivision(const Op& op) {
  const int64_t asked = op.node.Int("precision", 0);
  if (asked != 0) return Info(TypeFromOnnx(asked)).format;
  const TypeInfo& scale = op.Input(1).info();
  return op.node.op == "QuantizeLinear" && scale.bits == 16 ? scale.format : nullptr;
}

// For the rare forms, which the kernels do not take.
void QuantizeOneByOne(const Op& op, const FloatFormat* precision, size_t first, size_t count,
                      float scale, float zero_point) {
  const auto rounded = [&](float value) {
    return precision == nullptr ? value : static_cast<float>(precision->Round(value, false));
  };
  Tensor& output = *op.outputs[0];
  const TypeInfo& type = output.info();
  const float divisor = rounded(scale);
  const bool saturates = op.node.Flag("saturate", true);
  for (size_t i = first; i < first + count; ++i) {
    const float scaled = rounded(rounded(static_cast<float>(op.Input(0).RealAt(i))) / divisor);
    if (type.is_integer) {
      output.SetReal(
          i, std::clamp<double>(std::nearbyint(scaled) + zero_point,
                                static_cast<double>(type.min()), static_cast<double>(type.max())));
    } else {
      output.floats()[i] = static_cast<float>(
          type.format->Round(zero_point == 0 ? scaled : scaled + zero_point, saturates));
    }
  }
}

// False if it is to give FP8, and a value is not finite.
bool QuantizeRun(Isa isa, std::span<const float> values, float scale, float zero_point,
                 const TypeInfo& type, float* codes) {
  if (!type.is_integer) {
    const Fp8Format& format = Fp8Of(FormatOfFp8(*type.format).value());
    std::vector<int16_t> bits(values.size());
    if (!EncodeFp8(isa, format, values, scale, bits.data())) return false;
    std::ranges::transform(bits, codes,
                           [&table = format.Values()](int16_t code) { return table[code]; });
    return true;
  }
  ApplyUnary(isa, {Unary::kQuantize, scale, zero_point}, values, codes);
  ApplyUnary(isa, {Unary::kClamp, static_cast<float>(type.min()), static_cast<float>(type.max())},
             {codes, values.size()}, codes);
  return true;
}

void QuantizeLinear(const Op& op) {
  const int64_t asked = op.node.Int("output_dtype", 0);
  const DataType fallback = asked != 0 ? TypeFromOnnx(asked) : DataType::kUint8;
  const TypeInfo& type = Info(op.Optional(2) != nullptr ? op.Input(2).type() : fallback);
  if (type.bits > (type.is_integer ? 16 : 8) || type.type == DataType::kE8m0)
    Fail("it cannot quantize to {}", type.name);
  const std::span<float> output = op.Output(type.type, op.Input(0).shape()).floats();
  const FloatFormat* precision = PrecisionOfDivision(op);
  const bool has_kernel =
      precision == nullptr && !op.Input(0).holds_int64() &&
      (type.is_integer || (FormatOfFp8(*type.format) && op.node.Flag("saturate", true)));
  ForEachRun(op, [&](size_t first, size_t count, float scale, float zero_point) {
    if (!has_kernel || (!type.is_integer && zero_point != 0) ||
        !QuantizeRun(op.isa, op.Input(0).floats().subspan(first, count), scale, zero_point, type,
                     &output[first])) {
      QuantizeOneByOne(op, precision, first, count, scale, zero_point);
    }
  });
}

void DequantizeLinear(const Op& op) {
  const Tensor& input = op.Input(0);
  const std::span<float> output = op.Output(DataType::kFloat, input.shape()).floats();
  std::span<const float> codes = output;
  if (input.holds_int64()) {
    for (size_t i = 0; i < input.size(); ++i) output[i] = static_cast<float>(input.RealAt(i));
  } else {
    codes = input.floats();
  }
  ForEachRun(op, [&](size_t first, size_t count, float scale, float zero_point) {
    ApplyUnary(op.isa, {Unary::kDequantize, scale, zero_point}, codes.subspan(first, count),
               &output[first]);
  });
  const int64_t asked = op.node.Int("output_dtype", 0);
  if (const FloatFormat* format = asked == 0 ? nullptr : Info(TypeFromOnnx(asked)).format) {
    for (float& value : output) value = static_cast<float>(format->Round(value, false));
  }
}

void DynamicQuantizeLinear(const Op& op) {
  const std::span<const float> input = op.Input(0).floats();
  float min = 0;
  float max = 0;
  for (const float value : input) {
    min = std::min(min, value);
    max = std::max(max, value);
  }
  const float scale = max == min ? 1 : (max - min) / 255;
  const float zero_point = std::clamp(std::nearbyint(-min / scale), 0.0F, 255.0F);
  Tensor& codes = op.Output(DataType::kUint8, op.Input(0).shape());
  QuantizeRun(op.isa, input, scale, zero_point, codes.info(), codes.floats().data());
  if (op.node.Wants(1)) op.Output(DataType::kFloat, {}, 1).SetReal(0, scale);
  if (op.node.Wants(2)) op.Output(DataType::kUint8, {}, 2).SetReal(0, zero_point);
}

}  // namespace

OpTable QuantizationOps() {
  return {
      {"DequantizeLinear", DequantizeLinear},
      {"DynamicQuantizeLinear", DynamicQuantizeLinear},
      {"QuantizeLinear", QuantizeLinear},
      {"com.microsoft.DequantizeLinear", DequantizeLinear},
      {"com.microsoft.QuantizeLinear", QuantizeLinear},
  };
}

}  // namespace mgs
