#pragma once

#include <filesystem>

#include "graph/tensor.h"

namespace onnx {
class TensorProto;
}

namespace mgs {

// External data must lie within `folder`, the model's own.
Tensor TensorFromOnnx(const onnx::TensorProto& proto, const std::filesystem::path& folder);

}  // namespace mgs
