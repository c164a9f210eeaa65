// A quantized network as a graph of its own, in which quantizers stand before each layer.
#pragma once

#include "program/quantized_network.h"

namespace mgs {

// kQdq is ONNX's QuantizeLinear and DequantizeLinear, with a Clip between them for fewer than 8
// bits. kQonnx is QONNX's Quant.
enum class QuantizerForm { kQdq, kQonnx };

// Its layers are in FP32 or have integer operands, and those of kQdq at most 8 bits. Activations
// that are scaled by token get no quantizer, since neither form has one.
Graph GraphWithQuantizers(const QuantizedNetwork& quantized, QuantizerForm form);

}  // namespace mgs
