// QONNX is the ONNX dialect of Brevitas and of FINN, a compiler for FPGAs. It keeps quantized
// values in float tensors. These functions say which values its quantizers can give.
#pragma once

#include <optional>

#include "graph/graph.h"

namespace mgs {

// The codes of a Quant node of `bits` bits, before its zero point is taken off.
Interval QonnxCodes(const Node& node, double bits);

// The values that are `scale` times a whole number in `codes`.
struct FinnType {
  Interval codes;
  float scale = 1;
};
// For a name such as "UINT4", "BIPOLAR" or "FIXED<8,3>". Nothing for one that has no fixed codes.
std::optional<FinnType> FinnTypeNamed(const std::string& name);

struct Minifloat {
  double mantissa_bits;
  double least_exponent;  // of the last place
  double max;
};
// From the inputs 2 to 5 of a FloatQuant: the bits of its exponent and mantissa, its bias and its
// largest value.
Minifloat MinifloatOf(std::array<double, 4> parameters);

}  // namespace mgs
