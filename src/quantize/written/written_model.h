// A quantized network as an ONNX file.
#pragma once

#include <map>
#include <string>

#include "program/emulation.h"

namespace mgs {

struct WrittenModel {
  std::string bytes;
  bool is_qonnx = false;
};

// Why there can be no such file, or else "".
std::string WhyNotWritable(const Network& network, std::span<const LayerSetup> setups,
                           bool wants_qonnx);

struct ModelLabels {
  std::map<std::string, std::string> metadata;
  std::string output_name;  // if there is only one
};

// It is QONNX if that is wanted, or if an operand has more than 8 bits. The bytes are loaded again,
// and it fails unless they give `samples` the emulation's very outputs and counts.
WrittenModel WriteModel(const Emulation& emulation, const ModelLabels& labels, bool wants_qonnx,
                        std::span<const BatchItem> samples);

}  // namespace mgs
