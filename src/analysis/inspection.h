// What can be said of a model without images.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "analysis/config.h"
#include "analysis/study.h"
#include "numerics/safe_width.h"
#include "passes/prepare.h"

namespace mgs {

struct Inspection {
  struct LayerFacts {
    std::string name;
    std::string op;
    std::string kind;
    Shape input_shape;
    Shape output_shape;
    size_t length;
    uint64_t macs;
    Numerics numerics;
    std::string fp32_reason;
    bool has_weights;
    std::optional<SafeWidths> widths;  // for integer layers
  };

  // If there are any, nothing else is filled in.
  std::vector<UnsupportedOp> unsupported;
  Shape input_shape;
  Shape output_shape;
  bool arrives_quantized = false;
  std::vector<LayerFacts> layers;
};

// Of the options, the model and its preprocessing matter.
Inspection Inspect(const StudyOptions& options, const Numerics& numerics, const Config& config,
                   const Warn& warn);

}  // namespace mgs
