#include "graph/data_type.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>

#include "numerics/fp8.h"
#include "util/buffer.h"
#include "util/fail.h"

namespace mgs {
namespace {

constexpr FloatFormat kOnnxE2m3{2, 3, 7.5F, Specials::kNone};
constexpr FloatFormat kOnnxE3m2{3, 2, 28.0F, Specials::kNone};

constexpr auto kTypes = std::to_array<TypeInfo>({
    {DataType::kFloat, "float32", 32, false, true},
    {DataType::kInt64, "int64", 64, true, true},
    {DataType::kUint8, "uint8", 8, true, false},
    {DataType::kInt8, "int8", 8, true, true},
    {DataType::kUint16, "uint16", 16, true, false},
    {DataType::kInt16, "int16", 16, true, true},
    {DataType::kInt32, "int32", 32, true, true},
    {DataType::kBool, "bool", 8, true, false},
    {DataType::kFloat16, "float16", 16, false, true, &kFloat16},
    {DataType::kDouble, "float64", 64, false, true},
    {DataType::kUint32, "uint32", 32, true, false},
    {DataType::kUint64, "uint64", 64, true, false},
    {DataType::kBfloat16, "bfloat16", 16, false, true, &kBfloat16},
    {DataType::kE4m3, "float8e4m3fn", 8, false, true, &kE4m3},
    {DataType::kE5m2, "float8e5m2", 8, false, true, &kE5m2},
    {DataType::kUint4, "uint4", 4, true, false},
    {DataType::kInt4, "int4", 4, true, true},
    {DataType::kE4m3Fnuz, "float8e4m3fnuz", 8, false, true, &kE4m3Fnuz},
    {DataType::kE5m2Fnuz, "float8e5m2fnuz", 8, false, true, &kE5m2Fnuz},
    {DataType::kE2m1, "float4e2m1", 4, false, true, &kE2m1},
    {DataType::kUint2, "uint2", 2, true, false},
    {DataType::kInt2, "int2", 2, true, true},
    {DataType::kE8m0, "float8e8m0", 8, false, false},
    {DataType::kE2m3, "float6e2m3", 6, false, true, &kOnnxE2m3},
    {DataType::kE3m2, "float6e3m2", 6, false, true, &kOnnxE3m2},
});

}  // namespace

int64_t TypeInfo::min() const { return is_signed ? -max() - 1 : 0; }

int64_t TypeInfo::max() const {
  if (type == DataType::kBool) return 1;
  if (bits == 64) return std::numeric_limits<int64_t>::max();
  return (int64_t{1} << (is_signed ? bits - 1 : bits)) - 1;
}

int64_t TypeInfo::Wrap(int64_t value) const {
  if (type == DataType::kBool) return value != 0 ? 1 : 0;
  if (bits == 64) return value;
  const int64_t low = value & (max() - min());
  return low > max() ? low + 2 * min() : low;
}

const TypeInfo& Info(DataType type) { return *std::ranges::find(kTypes, type, &TypeInfo::type); }

DataType TypeFromOnnx(int64_t code) {
  for (const TypeInfo& info : kTypes) {
    if (static_cast<int64_t>(info.type) == code) return info.type;
  }
  static const std::map<int64_t, std::string_view> others = {
      {8, "string"}, {14, "complex64"}, {15, "complex128"}};
  if (code == 0)
    Fail("it has no tensor type; sequences, maps and optional values are not supported");
  if (others.contains(code)) Fail("the type {} is not supported", others.at(code));
  Fail("its type, number {} in ONNX, is newer than this release", code);
}

float RoundToE8m0(double value, std::string_view mode, bool saturates) {
  if (mode != "up" && mode != "down" && mode != "nearest") Fail("'{}' is not a round_mode", mode);
  const double within = std::clamp(std::abs(value), 0x1p-127, 0x1p127);
  if (std::isnan(value) || (!saturates && within != std::abs(value))) return NAN;
  const double below = std::ldexp(1.0, std::ilogb(within));
  const bool goes_up = mode == "up" ? within > below : mode == "nearest" && within >= 1.5 * below;
  return static_cast<float>(goes_up ? 2 * below : below);
}

uint64_t PackedBytes(DataType type, int64_t count) {
  return CeilDiv<uint64_t>(count * Info(type).bits, 8);
}

}  // namespace mgs
