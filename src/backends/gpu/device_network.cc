#include "backends/gpu/device_network.h"

#include <algorithm>

namespace mgs::gpu {

size_t BytesOfValue(const Value& value) {
  return Elements(value.shape) *
         (Info(value.type).held_as_int64() ? sizeof(int64_t) : sizeof(float));
}

DeviceNetwork::DeviceNetwork(Gpu& gpu, const Network& network) : slot_bytes_(network.slot_count()) {
  for (const Layer& layer : network.layers()) {
    in_fp32_.push_back(
        DeviceLayer::Fits(network, layer)
            ? std::make_unique<DeviceLayer>(gpu, network, layer,
                                            arrangements_.emplace_back(gpu, layer.shape), nullptr)
            : nullptr);
  }
  const auto make_room = [&](ValueId id) {
    if (id == kNoValue) return;
    const Value& value = network.graph().values[id];
    size_t& bytes = slot_bytes_[network.SlotOf(id)];
    bytes = std::max(bytes, BytesOfValue(value));
    most_elements_ = std::max<size_t>(most_elements_, Elements(value.shape));
  };
  std::ranges::for_each(network.graph().inputs, make_room);
  for (const Network::Step& step : network.steps()) {
    std::ranges::for_each(step.node->outputs, make_room);
    operators_.push_back(step.layer ? nullptr : PlanOperator(network.graph(), *step.node));
  }
}

}  // namespace mgs::gpu
