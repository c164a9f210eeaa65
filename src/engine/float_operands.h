// From real values to the FloatCodes of a layer.
//
// Groups run along k, and in a Conv each output pixel has other values there. So with groups, a
// Conv's input is *unfolded*: it gets a code for each k of each output, and a geometry to match.
#pragma once

#include <optional>
#include <span>

#include "layers/slabs.h"
#include "numerics/formats.h"

namespace mgs {

struct FloatOperand {
  const FloatCode* codes = nullptr;
  size_t count = 0;
  float tensor_scale = 1;
};

class FloatEncoder {
 public:
  // `geometry` outlives it.
  FloatEncoder(Format format, const LayerGeometry& geometry);

  // Of the codes.
  const LayerGeometry& geometry() const { return unfolded_ ? *unfolded_ : plain_; }

  // Each takes the operand's tensor, and fails on a value that the format cannot stand for. The
  // codes lie in one of the buffers.
  FloatOperand Rows(Isa isa, std::span<const float> values, Buffer& buffer) const;
  FloatOperand Lanes(Isa isa, std::span<const float> values, Buffer& buffer, Buffer& planes) const;

 private:
  float CheckedTensorScale(std::span<const float> values) const;

  const Format format_;
  const FloatType& type_;
  const LayerGeometry& plain_;
  const size_t lanes_;  // of one product, dead ones included
  std::optional<LayerGeometry> unfolded_;
};

}  // namespace mgs
