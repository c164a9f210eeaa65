#include "backends/choice.h"

#include "backends/gpu/gpu_backend.h"
#include "backends/gpu/products/given_codes.h"
#include "backends/host/host_backend.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// Null for the CPU, and for a device that cannot give its bits.
gpu::Gpu* UsableGpu(std::string_view backend) {
  if (backend == "cpu") return nullptr;
  gpu::Gpu& device = gpu::Gpu::Named(backend);
  return device.abilities().lacks.empty() ? &device : nullptr;
}

}  // namespace

std::shared_ptr<const Backend> BackendFor(const Execution& execution) {
  std::shared_ptr<const Backend> host = HostBackend(execution);
  gpu::Gpu* device = UsableGpu(execution.backend);
  return device != nullptr ? gpu::GpuBackend(*device, std::move(host)) : host;
}

std::shared_ptr<const Multiplier> MultiplierFor(std::string_view backend) {
  if (gpu::Gpu* device = UsableGpu(backend)) return gpu::MultiplierOn(*device);
  return {std::shared_ptr<void>(), &CpuMultiplier()};
}

std::optional<std::string> CpuFallbackWarning(std::string_view backend, const Numerics& numerics) {
  if (backend == "cpu") return {};
  const gpu::Gpu& device = gpu::Gpu::Named(backend);
  if (const std::string& lacks = device.abilities().lacks; !lacks.empty())
    return fmt::format("--backend: {} lacks {}, so everything runs on the CPU", device.info().name,
                       lacks);
  if (gpu::HasKernel(numerics, device.abilities())) return {};
  const std::string what =
      Rotates(numerics)       ? "a layer with a rotation"
      : TakesPasses(numerics) ? "a layer with several passes"
      : HasLongOperands(numerics)
          ? "operands of more than 8 bits"
          : fmt::format("{} {}", NameOf(numerics.format), NameOf(numerics.acc));
  return fmt::format("--backend: GPUs have no kernel for {}, so that runs on the CPU", what);
}

std::set<std::string> CpuFallbackWarnings(std::string_view backend,
                                          std::span<const LayerSetup> setups) {
  std::set<std::string> warnings;
  for (const LayerSetup& setup : setups) {
    if (const auto warning = CpuFallbackWarning(backend, setup.numerics)) warnings.insert(*warning);
  }
  return warnings;
}

}  // namespace mgs
