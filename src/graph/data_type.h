#pragma once

#include <cstdint>
#include <string_view>

#include "numerics/small_floats.h"

namespace mgs {

// The types of a tensor's elements, with the numbers that ONNX gives them.
enum class DataType {
  kFloat = 1,
  kUint8 = 2,
  kInt8 = 3,
  kUint16 = 4,
  kInt16 = 5,
  kInt32 = 6,
  kInt64 = 7,
  kBool = 9,
  kFloat16 = 10,
  kDouble = 11,
  kUint32 = 12,
  kUint64 = 13,
  kBfloat16 = 16,
  kE4m3 = 17,
  kE4m3Fnuz = 18,
  kE5m2 = 19,
  kE5m2Fnuz = 20,
  kUint4 = 21,
  kInt4 = 22,
  kE2m1 = 23,
  kE8m0 = 24,
  kUint2 = 25,
  kInt2 = 26,
  kE2m3 = 27,
  kE3m2 = 28,
};

struct TypeInfo {
  DataType type;
  std::string_view name;
  int bits;
  bool is_integer;
  bool is_signed;
  const FloatFormat* format = nullptr;  // for floats narrower than FP32, but for E8M0

  bool is_fp8() const { return format != nullptr && bits == 8; }
  bool held_as_int64() const { return is_integer && bits >= 32; }  // see Tensor
  // Of an integer type. uint64 stops where int64 does.
  int64_t min() const;
  int64_t max() const;
  // Keeps the low bits of `value`, as a cast in C does.
  int64_t Wrap(int64_t value) const;
};

const TypeInfo& Info(DataType type);
// Fails for a type that the engine does not have.
DataType TypeFromOnnx(int64_t code);

// E8M0 is the type of MX's scales, and holds only powers of two. Its code is the exponent plus
// this.
inline constexpr int kE8m0Bias = 127;
// As ONNX's Cast, whose round_mode is "up", "down" or "nearest".
float RoundToE8m0(double value, std::string_view mode = "up", bool saturates = true);

// How many bytes `count` packed elements take; 4-bit ones go two to a byte.
uint64_t PackedBytes(DataType type, int64_t count);

}  // namespace mgs
