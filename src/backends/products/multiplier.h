// A *multiplier* takes one layer of one sample from its codes, which lie on the host, to its sums
// and counts. It prepares each layer once, which is the time to repack the weights, and then runs
// it for any number of samples and accumulators.
#pragma once

#include <array>
#include <memory>
#include <variant>

#include "backends/products/codes.h"

namespace mgs {

// What stays the same from one sample to the next. All that it points to outlives the layer.
struct FixedLayer {
  const LayerLayout* layout;
  Format format;
  // The codes of the row and the lane operand where they are constant and short, and else null.
  std::array<const int16_t*, 2> constants{};
  std::array<const FloatCode*, 2> float_constants{};
};

// A pointer gets the sums as they are, in the layout of the output.
using SumTarget = std::variant<ScaledSums, int64_t*, double*>;

template <typename AnySlab>
void StoreSums(Isa isa, const AnySlab& slab, const SlabPlace& place, const LayerCodes& codes,
               const SumTarget& target) {
  const auto store = [&]<typename Target>(const Target& to) {
    if constexpr (std::is_pointer_v<Target>) {
      place.CopySums(slab, to);
    } else {
      place.Finish(isa, slab, to, codes.token_scales);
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

class Multiplier {
 public:
  virtual ~Multiplier() = default;

  virtual std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const = 0;
};

// Cuts a layer into slabs for the kernels of the context's instruction set. It takes all numerics.
const Multiplier& CpuMultiplier();
// That of the device which --backend names.
std::shared_ptr<const Multiplier> MultiplierFor(std::string_view backend);

}  // namespace mgs
