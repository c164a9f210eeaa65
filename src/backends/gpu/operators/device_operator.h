// The operators between the layers, on a device. Each gives the bits of its version in ops/.
//
// An operator is first *planned*, from the graph alone. The plan is a function that notes its
// launches for a batch. It is empty for the forms that are left to the host.
#pragma once

#include <optional>

#include "backends/gpu/device/station.h"
#include "network/network.h"

namespace mgs::gpu {

struct OperatorConstants {
  Constants<const Tensor*> tensors;
  // What an operator works out from its node, by a text that is equal for equal results.
  Constants<std::string> derived;
};

// The tensors of one batch.
struct Frame {
  DeviceTensor Of(ValueId id) const;
  const Block* Output(const Node& node, size_t index = 0) const {
    return Of(node.outputs[index]).block;
  }
  const Block* Derived(const std::string& key, const std::function<Block(Gpu&)>& make) const {
    return &constants.derived.Of(key, [&] { return make(station.gpu()); });
  }

  Station& station;
  const Network& network;
  OperatorConstants& constants;
  std::vector<const Block*> slots;
  size_t samples;
};

using DeviceOperator = std::function<void(const Frame&)>;

DeviceOperator PlanOperator(const Graph& graph, const Node& node);

// One input of a function of elements, and how it broadcasts.
struct MapInput {
  std::function<DeviceTensor(const Frame&)> tensor;
  Spread spread;
};

// Nothing if the broadcast has more parts than a Spread.
std::optional<MapInput> InputOf(const Graph& graph, ValueId id, const Shape& over,
                                const std::optional<Shape>& as = {});
// Empty if any input is missing.
DeviceOperator Map(const Graph& graph, ValueId output, int function,
                   const std::vector<std::optional<MapInput>>& inputs, float alpha = 0,
                   float beta = 0);
// Empty if any of them is.
DeviceOperator InTurn(std::vector<DeviceOperator> steps);

// The three families. Each gives an empty plan for the nodes of the others.
DeviceOperator PlanElements(const Graph& graph, const Node& node);
DeviceOperator PlanRows(const Graph& graph, const Node& node);
DeviceOperator PlanMovement(const Graph& graph, const Node& node);

}  // namespace mgs::gpu
