#include "backends/opencl/opencl_multiplier.h"

#include <optional>

#include "backends/opencl/device_layer.h"

namespace mgs::opencl {

class OpenClMultiplier::Layer : public PreparedLayer {
 public:
  Layer(const OpenClMultiplier& multiplier, const FixedLayer& fixed)
      : multiplier_(multiplier), fixed_(fixed), on_cpu_(CpuMultiplier().Prepare(fixed)) {}

  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    if (!HasKernel(numerics)) return on_cpu_->Run(numerics, codes, target, context);
    const KernelChoice choice = ChooseKernel(numerics, codes);
    const BuiltKernel& program = multiplier_.TestedKernel(choice, numerics, codes);
    return Uploaded().Run(program, choice, numerics, codes, target, context.isa);
  }

 private:
  const DeviceLayer& Uploaded() const {
    const std::lock_guard lock(mutex_);
    return on_device_ ? *on_device_ : on_device_.emplace(multiplier_.device_, fixed_);
  }

  const OpenClMultiplier& multiplier_;
  const FixedLayer fixed_;
  const std::unique_ptr<const PreparedLayer> on_cpu_;
  mutable std::mutex mutex_;
  mutable std::optional<DeviceLayer> on_device_;
};

const OpenClMultiplier& OpenClMultiplier::Shared(size_t index) {
  static std::mutex mutex;
  // Never destroyed, since a driver may have shut down by the time that the process exits.
  static auto& multipliers = *new std::map<size_t, OpenClMultiplier>;
  const std::lock_guard lock(mutex);
  return multipliers.try_emplace(index, ListDevices().at(index)).first->second;
}

std::unique_ptr<const PreparedLayer> OpenClMultiplier::Prepare(const FixedLayer& layer) const {
  return std::make_unique<Layer>(*this, layer);
}

const BuiltKernel& OpenClMultiplier::TestedKernel(const KernelChoice& choice,
                                                  const Numerics& numerics,
                                                  const LayerCodes& codes) const {
  const std::string key = choice.definitions + (choice.has_few_rows ? " in one row" : "");
  const std::lock_guard lock(mutex_);
  Entry& entry = programs_[key];
  if (!entry.program) entry.program = device_.Build(choice);
  if (!entry.is_tested) SelfTest(device_, *entry.program, numerics, codes);
  entry.is_tested = true;
  return *entry.program;
}

}  // namespace mgs::opencl
