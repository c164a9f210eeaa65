#pragma once

#include <deque>

#include "backends/gpu/layers/device_layer.h"
#include "backends/gpu/operators/device_operator.h"

namespace mgs::gpu {

// What all programs of one network share on a device. Threads share it too.
class DeviceNetwork {
 public:
  DeviceNetwork(Gpu& gpu, const Network& network);

  // Null for a layer that does not fit the device.
  const DeviceLayer* InFp32(size_t layer) const { return in_fp32_[layer].get(); }
  // Empty for a layer, and for an operator that runs on the host.
  const DeviceOperator& OperatorOf(size_t step) const { return operators_[step]; }
  OperatorConstants& constants() const { return constants_; }

  // Of one sample: the bytes of each slot, and the most elements that any launch may meet.
  const std::vector<size_t>& slot_bytes() const { return slot_bytes_; }
  size_t most_elements() const { return most_elements_; }

 private:
  std::deque<Arrangement> arrangements_;
  std::vector<std::unique_ptr<const DeviceLayer>> in_fp32_;
  std::vector<DeviceOperator> operators_;
  mutable OperatorConstants constants_;
  std::vector<size_t> slot_bytes_;
  size_t most_elements_ = 1;
};

// Of one sample.
size_t BytesOfValue(const Value& value);

}  // namespace mgs::gpu
