#include "dot/matrix_product.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "backends/host/float_encoder.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

template <typename T>
Shape CheckedShape(std::string_view name, const Matrix<T>& matrix) {
  Shape shape = {static_cast<int64_t>(matrix.rows), static_cast<int64_t>(matrix.columns)};
  if (Elements(shape) != std::ssize(matrix.values)) {
    Fail("{} has {} values, not {} x {}", name, matrix.values.size(), matrix.rows, matrix.columns);
  }
  return shape;
}

// Returns the range of the codes.
template <typename Code>
CodeRange PackOperand(std::string_view name, const Matrix<int32_t>& matrix, int64_t subtracted,
                      Format format, Buffer& buffer) {
  auto* operand = buffer.Reserve<Code>(matrix.values.size());
  CodeRange range;
  for (const int32_t value : matrix.values) {
    CheckCode(format, name, value - subtracted);
    const auto code = static_cast<Code>(value - subtracted);
    range = {std::min<int32_t>(range.min, code), std::max<int32_t>(range.max, code)};
    *operand++ = code;
  }
  return range;
}

std::vector<float> RealValues(std::string_view name, const Matrix<int32_t>& matrix, Format format) {
  std::vector<float> values(matrix.values.size());
  std::ranges::transform(matrix.values, values.begin(), [&](int32_t code) {
    CheckCode(format, name, code);
    return static_cast<float>(ValueOfCode(format, code));
  });
  return values;
}

// What is taken off X before the multiplier sees it.
int32_t SubtractedFirst(const Numerics& numerics, int32_t x_zero_point) {
  return HasStoredOperands(numerics) ? 0 : x_zero_point;
}

void CheckNumerics(const Numerics& resolved, const DotInputs& inputs) {
  constexpr size_t kLongestExactInDouble = 1 << 20;
  if (HasLongOperands(resolved) && inputs.w.columns > kLongestExactInDouble) {
    Fail("with operands of more than 8 bits, a dot product has at most {} terms",
         kLongestExactInDouble);
  }
  if (!IsEmulated(resolved)) FailUsage("--format: dot emulates, so fp32 does not apply");
  if (resolved.operands == Operands::kAuto)
    FailUsage("--operands: auto chooses by calibration, and dot has none");
  if (inputs.x_zero_point != 0 && (!HasIntegerOperands(resolved) ||
                                   std::abs(int64_t{inputs.x_zero_point}) > kMaxLongMagnitude)) {
    FailUsage("--zero-point: it is for integers, and lies between -{0} and {0}", kMaxLongMagnitude);
  }
  if (inputs.addend != nullptr && !BlockRuleOf(resolved))
    FailUsage("--addend: it goes with a block accumulator, such as --acc h100");
}

LayerShape CheckedProduct(const Numerics& resolved, const DotInputs& inputs) {
  CheckNumerics(resolved, inputs);
  return MatMulShape(CheckedShape("W", inputs.w), CheckedShape("X", inputs.x));
}

// In the format of the register in which they start.
std::vector<float> CheckedAddends(const Numerics& resolved, const DotInputs& inputs) {
  if (inputs.addend == nullptr) return {};
  const Shape shape = CheckedShape("the addend", *inputs.addend);
  if (inputs.addend->rows != inputs.w.rows || inputs.addend->columns != inputs.x.columns) {
    Fail("the addend has the shape {}, but the product has {} rows and {} columns", ToString(shape),
         inputs.w.rows, inputs.x.columns);
  }
  if (!AllFinite(inputs.addend->values)) Fail("the addend holds a value that is NaN or infinite");
  std::vector<float> addends = inputs.addend->values;
  if (!MayBeInfinite(resolved) || resolved.flush_every != 0) return addends;
  const SumRegister sums = RegisterOf(resolved.sum_format);
  for (float& addend : addends) {
    const double rounded = sums.Rounded(addend, Rounding::kNearest);
    if (std::abs(rounded) > sums.max())
      Fail("the addend holds {}, but {} ends at {}", addend, NameOf(resolved.sum_format),
           sums.max());
    addend = static_cast<float>(rounded);
  }
  return addends;
}

}  // namespace

std::string WhatDotTakes(Format format) {
  if (FamilyOf(format) != Family::kFloat)
    return "dot takes integers, or uint8 codes for FP8, such as an ml_dtypes array's "
           ".view('uint8')";
  return fmt::format("for {}, dot takes {} {}", NameOf(format), ArrayTypeOf(format),
                     FloatTypeOf(format).has_groups() ? "values" : "codes");
}

Numerics ResolveBeforeOperands(Numerics numerics) {
  numerics.wide_bits = 0;
  return Resolve(numerics);
}

Numerics NumericsOfDot(const DotInputs& inputs, const Numerics& numerics) {
  if (!HasIntegerOperands(numerics)) return Resolve(numerics);
  Numerics resolved = ResolveBeforeOperands(numerics);
  const auto is_long = [](const Matrix<int32_t>& matrix, int64_t subtracted) {
    return std::ranges::any_of(matrix.values, [=](int32_t value) {
      return std::abs(value - subtracted) > kMaxOperandMagnitude;
    });
  };
  if (is_long(inputs.w, 0)) resolved.weight_bits = kMostOperandBits;
  if (is_long(inputs.x, SubtractedFirst(resolved, inputs.x_zero_point)))
    resolved.act_bits = kMostOperandBits;
  resolved.acc_bits = numerics.acc_bits;  // its default follows the operands
  resolved.wide_bits = numerics.wide_bits;
  return Resolve(resolved);
}

MatrixProduct::MatrixProduct(const DotInputs& inputs, const Numerics& numerics,
                             const Execution& execution)
    : numerics_(NumericsOfDot(inputs, numerics)),
      isa_(ResolveIsa(execution.isa)),
      threads_(ResolveThreads(execution.threads)),
      multiplier_(MultiplierFor(execution.backend)),
      layout_(CheckedProduct(numerics_, inputs)),
      addends_(CheckedAddends(numerics_, inputs)) {
  codes_.layout = &layout_;
  if (!addends_.empty()) codes_.addends = addends_.data();
  FamilyOf(numerics_.format) == Family::kFloat ? EncodeFloats(inputs) : PackCodes(inputs);
}

void MatrixProduct::EncodeFloats(const DotInputs& inputs) {
  const Format format = numerics_.format;
  const FloatEncoder encoder(format, layout_);
  Buffer no_planes;
  const FloatOperand w =
      encoder.Encode(isa_, kRowOperand, RealValues("W", inputs.w, format), buffers_[0], no_planes);
  const FloatOperand x =
      encoder.Encode(isa_, kLaneOperand, RealValues("X", inputs.x, format), buffers_[1], no_planes);
  codes_.float_data = {w.codes, x.codes};
  codes_.tensor_scale = w.tensor_scale * x.tensor_scale;
}

void MatrixProduct::PackCodes(const DotInputs& inputs) {
  const bool is_long = HasLongOperands(numerics_);
  const int32_t subtracted = SubtractedFirst(numerics_, inputs.x_zero_point);
  const auto pack = is_long ? PackOperand<int32_t> : PackOperand<int16_t>;
  const std::array ranges = {pack("W", inputs.w, 0, numerics_.format, buffers_[0]),
                             pack("X", inputs.x, subtracted, numerics_.format, buffers_[1])};
  CheckProductsFit(numerics_, ranges[0], ranges[1]);
  codes_.zero_points = {0, inputs.x_zero_point - subtracted};
  if (is_long) {
    codes_.long_data = {buffers_[0].As<int32_t>(), buffers_[1].As<int32_t>()};
    codes_.long_ranges = ranges;
  } else {
    codes_.data = {buffers_[0].As<int16_t>(), buffers_[1].As<int16_t>()};
    codes_.ranges = ranges;
  }
}

DotResult MatrixProduct::Run() const {
  LayerContext context(isa_, threads_);
  DotResult result{{layout_.rows, layout_.outputs_per_row, std::vector<double>(layout_.outputs())},
                   {}};
  result.counts = multiplier_->Prepare({&layout_, numerics_.format})
                      ->Run(numerics_, codes_, result.sums.values.data(), context);
  result.counts = layout_.WithWork(numerics_, result.counts);
  if (codes_.tensor_scale == 1) return result;
  for (double& sum : result.sums.values) {
    sum = static_cast<float>(sum) * codes_.tensor_scale + 0.0F;
    if (!std::isfinite(sum)) Fail("a dot product's sum is too large for FP32");
  }
  return result;
}

DotTrace MatrixProduct::TraceOf(size_t row, size_t column) const {
  DotTrace trace;
  std::vector<int32_t> w;
  std::vector<int32_t> x;
  for (size_t k = 0; k < layout_.length; ++k) {
    const std::array at = {row * layout_.length + k, layout_.lane_offsets[k] + column};
    w.push_back(codes_.CodeAt(0, at[0]));
    x.push_back(codes_.CodeAt(1, at[1]));
    trace.operands.push_back(
        {codes_.ValueAt(numerics_.format, 0, at[0]), codes_.ValueAt(numerics_.format, 1, at[1])});
  }
  Counts unused;
  const size_t output = row * layout_.outputs_per_row + column;
  SumOfCodes(numerics_, w, x, {unused, &trace.steps},
             codes_.addends != nullptr ? codes_.addends[output] : 0);
  return trace;
}

DotResult Dot(const Matrix<int32_t>& w, const Matrix<int32_t>& x, const Numerics& numerics,
              const Execution& execution, int32_t x_zero_point) {
  return MatrixProduct({w, x, x_zero_point}, numerics, execution).Run();
}

DotResult DotFrom(const Matrix<float>& addend, const Matrix<int32_t>& w, const Matrix<int32_t>& x,
                  const Numerics& numerics, const Execution& execution) {
  return MatrixProduct({w, x, 0, &addend}, numerics, execution).Run();
}

}  // namespace mgs
