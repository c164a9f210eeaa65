#include "backends/choice.h"

#include "backends/host/host_backend.h"
#include "backends/opencl/opencl_multiplier.h"
#include "backends/products/multiplier.h"
#include "numerics/settings.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {
namespace {

constexpr std::string_view kNumbered = "opencl:";

size_t OpenClDeviceNamed(std::string_view name) {
  const std::optional<int64_t> number =
      name.starts_with(kNumbered) ? ParseInteger(name.substr(kNumbered.size())) : std::nullopt;
  if (name != "opencl" && number.value_or(-1) < 0)
    FailUsage("--backend: '{}' is not cpu, opencl or opencl:N", Printable(name));
  const std::vector<opencl::ListedDevice>& devices = opencl::ListDevices();
  if (devices.empty()) Fail("--backend: {}", opencl::WhyNoDevice());
  if (!number) return opencl::DefaultDevice(devices);
  if (*number >= std::ssize(devices)) {
    FailUsage("--backend: there is no {}; OpenCL has {} here, and `mgs-infer devices` lists them",
              name, Counted(devices.size(), "device"));
  }
  return *number;
}

}  // namespace

std::string OpenClDeviceName(size_t index) { return fmt::format("{}{}", kNumbered, index); }

Device Device::For(const Execution& execution) {
  Device device{&CpuMultiplier(), ResolveIsa(execution.isa), ResolveThreads(execution.threads),
                "cpu"};
  if (execution.backend == "cpu") return device;
  const size_t index = OpenClDeviceNamed(execution.backend);
  device.multiplier = &opencl::OpenClMultiplier::Shared(index);
  device.backend_name = OpenClDeviceName(index);
  return device;
}

std::shared_ptr<const Backend> BackendFor(const Execution& execution) {
  return HostBackend(Device::For(execution));
}

std::optional<std::string> CpuFallbackWarning(std::string_view backend, const Numerics& numerics) {
  if (backend == "cpu" || opencl::HasKernel(numerics)) return {};
  const std::string what =
      !IsEmulated(numerics) ? "fp32"
      : HasLongOperands(numerics)
          ? "operands of more than 8 bits"
          : fmt::format("{} {}", NameOf(numerics.format), NameOf(numerics.acc));
  return fmt::format("--backend: OpenCL has no kernel for {}, so that runs on the CPU", what);
}

std::set<std::string> CpuFallbackWarnings(std::string_view backend,
                                          std::span<const LayerSetup> setups) {
  const bool any_is_emulated = AnyIsEmulated(setups);
  std::set<std::string> warnings;
  for (const LayerSetup& setup : setups) {
    if (any_is_emulated && !setup.emulated) continue;
    if (const auto warning = CpuFallbackWarning(backend, setup.numerics)) warnings.insert(*warning);
  }
  return warnings;
}

}  // namespace mgs
