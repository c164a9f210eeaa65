// Runs emulated layers on an OpenCL device, and leaves numerics without a kernel to the CPU. Each
// kernel is built on first use, and must pass a self-test before it runs a layer.
#pragma once

#include <optional>

#include "backends/opencl/device_context.h"
#include "backends/products/multiplier.h"

namespace mgs::opencl {

class OpenClMultiplier : public Multiplier {
 public:
  explicit OpenClMultiplier(const ListedDevice& device, DeviceLimits limits = {})
      : device_(device, limits) {}

  // The one for ListDevices()[index], which lasts as long as the process.
  static const OpenClMultiplier& Shared(size_t index);

  std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const override;

 private:
  class Layer;
  struct Entry {
    std::optional<BuiltKernel> program;
    bool is_tested = false;
  };

  const BuiltKernel& TestedKernel(const KernelChoice& choice, const Numerics& numerics,
                                  const LayerCodes& codes) const;

  DeviceContext device_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, Entry> programs_;  // by their definitions
};

}  // namespace mgs::opencl
