// What quantizing a network gives: plain data, which any back end can load. It does not depend on
// the accumulators, so one serves all the widths and policies that multiply the same operands.
//
// A *code* is what a multiplier sees of a real value: the value over its scale, rounded to the
// format. Weights have their codes here. Activations have the rule that gives them theirs.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "network/layer_setup.h"
#include "numerics/safe_width.h"
#include "util/buffer.h"

namespace mgs {

// One scale for a tensor, or one for each channel: element i has channel i / run % size.
struct ChannelScales {
  float Of(size_t channel) const { return values[values.size() == 1 ? 0 : channel]; }

  std::vector<float> values = {1.0F};
  size_t run = 1;
};

struct QuantizedOperand {
  // As the multiplier sees them.
  CodeRange Multiplied() const { return {range.min + zero_point, range.max + zero_point}; }
  // Null unless the operand is constant.
  template <typename Code>
  const Code* Codes() const {
    return codes ? codes->As<Code>() : nullptr;
  }

  ChannelScales scales;
  // If this is not 0, scales are taken *by token* instead: each vector that a dot product reads
  // gets the scale that takes its largest magnitude to this. A Conv's dot products share their
  // pixels, so there it is one scale for the whole input.
  float token_top = 0;
  CodeRange range;         // of integer and FP8 codes, without the zero point
  int32_t zero_point = 0;  // not 0 only under --operands stored
  // For operands that arrive in FP8 and must shrink: each code's new code.
  std::vector<int16_t> recode;

  // Of a constant, in the order of its tensor. They are FloatCodes for the formats of
  // numerics/floats.h, 32 bits for long integers, and otherwise 16.
  std::shared_ptr<const Buffer> codes;
  size_t count = 0;
  float tensor_scale = 1;  // of FloatCodes
};

struct QuantizedLayer {
  // All that its codes depend on, unless they were fitted.
  Numerics Key() const { return safe_flushes.In(numerics); }

  Numerics numerics;  // with exact sums, and with real or stored operands
  Flushes safe_flushes;
  std::array<QuantizedOperand, 2> operands;
  // For each input channel of an FP8 Conv with stored operands: what is added to the input before
  // it is rounded, and the code that a real zero then gets.
  std::vector<float> input_offsets;
  std::vector<int16_t> zero_codes;

  OutputStage stage;
  // What bias correction took off each channel of `stage`; empty if it did not apply.
  std::vector<float> bias_errors;
  double relative_error = 0;  // the squared error that it left, over the squared signal
};

// Its steps are those of the network, which outlives it.
struct QuantizedNetwork {
  // With every layer in FP32.
  explicit QuantizedNetwork(const Network& of) : network(&of), layers(of.layers().size()) {}

  const Network* network;
  std::vector<std::shared_ptr<const QuantizedLayer>> layers;  // null where one runs in FP32
};

// All that quantizing may read of a job's numerics. Equal specs give equal networks, so a spec is
// also the key under which one is kept.
struct QuantizationSpec {
  explicit QuantizationSpec(const std::vector<LayerSetup>& setups,
                            CalibrationMethod asked = CalibrationMethod::kMax);
  bool operator==(const QuantizationSpec&) const = default;

  std::vector<LayerSetup> layers;  // with exact sums
  CalibrationMethod method;
};

// For each k, how many times the register has been flushed before that product.
std::vector<uint32_t> SpansBetweenFlushes(const LayerShape& shape, const Numerics& numerics);

// These three are for a layer with integer operands, and cover each of the passes of `numerics`.
// Of whole dot products. For a product of two activations, only `proven` applies.
SafeWidths SafeWidthsOf(const Layer& layer, const QuantizedLayer& quantized,
                        const Numerics& numerics);
// The width that holds the sum of any group of lanes.
int SafeAddendBits(const Layer& layer, const QuantizedLayer& quantized, const Numerics& numerics);
// The width that holds every running sum between two flushes, or without flushes, every one.
int SafeBitsBetweenFlushes(const Layer& layer, const QuantizedLayer& quantized,
                           const Numerics& numerics);

// A register of this width holds every running sum of any input, without flushes. 0 if sums are
// never integers.
int ProvenBits(const Layer& layer, const QuantizedLayer& quantized, const Numerics& numerics);

}  // namespace mgs
