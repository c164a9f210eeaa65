// Which Convs of a network may hand codes to the next; see layers/cpu/handover.h.
#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "backends/host/loaded_layer.h"
#include "program/program.h"

namespace mgs {

class Handovers {
 public:
  explicit Handovers(const Network& network);

  // The Conv that alone reads a layer's output, if its step is before `end` and none of its
  // measurements needs that output in FP32.
  std::optional<size_t> TakerOf(size_t giver, size_t end, const Wanted& wanted) const;
  // For the layer at `index`. The taker has an input_rule().
  const Handover& Between(size_t index, const LoadedLayer& giver, const LoadedLayer& taker) const;

 private:
  struct Link {
    size_t taker = 0;
    size_t step = SIZE_MAX;  // of the taker
    std::once_flag is_made;
    std::unique_ptr<const Handover> handover;
  };

  mutable std::vector<Link> links_;  // from each layer
};

}  // namespace mgs
