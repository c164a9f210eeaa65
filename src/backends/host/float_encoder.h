// From real values to the FloatCodes of a layer.
//
// Groups run along k, and in a Conv each output pixel has other values there. So with groups, a
// Conv's input is *unfolded*: it gets a code for each k of each output, and a layout to match.
// Groups across channels are the same for all outputs, and need no unfolding.
#pragma once

#include <optional>
#include <span>

#include "layers/cpu/slabs.h"
#include "numerics/formats.h"

namespace mgs {

struct FloatOperand {
  const FloatCode* codes = nullptr;
  size_t count = 0;
  float tensor_scale = 1;
};

class FloatEncoder {
 public:
  // `layout` outlives it.
  FloatEncoder(Format format, const LayerLayout& layout, MxGroups groups = MxGroups::kAlongK);

  // Of the codes.
  const LayerLayout& layout() const { return unfolded_ ? *unfolded_ : plain_; }

  // Takes an operand's tensor, and fails on a value that the format cannot stand for. The codes lie
  // in `buffer`, or those of a Conv's input perhaps in `planes`.
  FloatOperand Encode(Isa isa, size_t side, std::span<const float> values, Buffer& buffer,
                      Buffer& planes) const {
    return side == kRowOperand ? Rows(isa, values, buffer) : Lanes(isa, values, buffer, planes);
  }

 private:
  FloatOperand Rows(Isa isa, std::span<const float> values, Buffer& buffer) const;
  FloatOperand Lanes(Isa isa, std::span<const float> values, Buffer& buffer, Buffer& planes) const;
  // `values` has the shape [any, channels, run].
  FloatOperand AcrossChannels(Isa isa, std::span<const float> values, size_t channels, size_t run,
                              Buffer& buffer) const;
  float CheckedTensorScale(std::span<const float> values) const;

  const Format format_;
  const FloatType& type_;
  const LayerLayout& plain_;
  const size_t lanes_;  // of one product, dead ones included
  const bool groups_channels_;
  std::optional<LayerLayout> unfolded_;
};

}  // namespace mgs
