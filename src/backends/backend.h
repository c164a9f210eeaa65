// Where an emulated layer's dot products run.
//
// The engine quantizes a layer's operands to codes, and a *back end* takes the whole layer from
// there to its sums and counts. It prepares each layer once, which is the time to upload or repack
// the weights, and then runs it for any number of inputs and accumulators. No result may depend on
// the back end.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <variant>

#include "layers/codes.h"

namespace mgs {

// What stays the same from one input to the next. All that it points to outlives the layer.
struct FixedLayer {
  const LayerGeometry* geometry;
  Format format;
  // The codes of the row and the lane operand where they are constant and short, and else null.
  std::array<const int16_t*, 2> constants{};
  std::array<const FloatCode*, 2> float_constants{};
};

// Sums that are scaled into a layer's output tensor.
struct ScaledSums {
  const OutputStage* stage;
  float* output;
};

// Or the sums as they are, in the same layout.
using SumTarget = std::variant<ScaledSums, int64_t*, double*>;

template <typename Block>
void StoreSums(Isa isa, const Block& block, const SlabPlace& place, const LayerCodes& codes,
               const SumTarget& target) {
  const auto store = [&]<typename Target>(const Target& to) {
    if constexpr (std::is_pointer_v<Target>) {
      place.CopySums(block, to);
    } else {
      place.Finish(isa, block, *to.stage, to.output, codes.token_scales);
    }
  };
  std::visit(store, target);
}

// Threads share it, each with a context of its own.
class PreparedLayer {
 public:
  virtual ~PreparedLayer() = default;

  // `numerics` are resolved, and have the layer's format.
  virtual Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
                     LayerContext& context) const = 0;
};

class Backend {
 public:
  virtual ~Backend() = default;

  virtual std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const = 0;
};

// As --backend takes it.
std::string OpenClDeviceName(size_t index);

// An Execution, checked against this machine.
struct Device {
  static Device For(const Execution& execution);

  const Backend* backend;
  Isa isa;  // also of the operators that are not emulated, which always run on the CPU
  int threads;
  std::string backend_name;  // with the number of its device
};

// Nothing unless the back end that was asked for leaves these numerics to the CPU.
std::optional<std::string> CpuFallbackWarning(std::string_view backend, const Numerics& numerics);

}  // namespace mgs
