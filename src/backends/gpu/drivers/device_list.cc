#include "backends/gpu/drivers/device_list.h"

#include <algorithm>
#include <cstdlib>

#include "util/fail.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs::gpu {
namespace {

const ListedDevice& BestGpu() {
  const DeviceList& cuda = CudaDevices();
  if (!cuda.devices.empty()) return cuda.devices[DefaultDevice(cuda.devices)];
  const DeviceList& opencl = OpenClDevices();
  if (!opencl.devices.empty() && opencl.devices.front().kind == "GPU")
    return opencl.devices[DefaultDevice(opencl.devices)];
  Fail("--backend: there is no GPU to use. For CUDA, {}. For OpenCL, {}", cuda.why_empty,
       opencl.devices.empty() ? opencl.why_empty : "no device here is a GPU");
}

}  // namespace

std::unique_ptr<Memory> Driver::MemoryAt(uintptr_t /*address*/) const {
  Fail("only --backend cuda takes tensors that lie on a device");
}

std::unique_ptr<Queue> Driver::QueueOn(uintptr_t /*stream*/) const {
  Fail("only --backend cuda takes tensors that lie on a device");
}

const ListedDevice& DeviceNamed(std::string_view name) {
  if (name == "gpu") return BestGpu();
  const size_t colon = name.find(':');
  const std::string_view family = name.substr(0, colon);
  const bool is_numbered = colon != std::string_view::npos;
  const int64_t number = is_numbered ? ParseInteger(name.substr(colon + 1)).value_or(-1) : 0;
  if ((family != "cuda" && family != "opencl") || number < 0)
    FailUsage("--backend: '{}' is not cpu, gpu, cuda, cuda:N, opencl or opencl:N", Printable(name));
  const auto& [devices, why_empty] = family == "cuda" ? CudaDevices() : OpenClDevices();
  if (devices.empty()) Fail("--backend: {}", why_empty);
  if (number >= std::ssize(devices)) {
    FailUsage("--backend: there is no {}; {} has {} here, and `mgs-infer devices` lists them", name,
              family == "cuda" ? "CUDA" : "OpenCL", Counted(devices.size(), "device"));
  }
  return devices[is_numbered ? number : DefaultDevice(devices)];
}

size_t DefaultDevice(const std::vector<ListedDevice>& devices) {
  const auto other = std::ranges::find_if(
      devices, [&](const ListedDevice& device) { return device.kind != devices.front().kind; });
  for (const char* name : {"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"}) {
    if (const char* rank = std::getenv(name))
      return std::max<int64_t>(ParseInteger(rank).value_or(0), 0) % (other - devices.begin());
  }
  return 0;
}

}  // namespace mgs::gpu
