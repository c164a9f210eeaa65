#include "backends/opencl/device_list.h"

#include <algorithm>
#include <cstdlib>

#include "util/fail.h"
#include "util/text.h"

namespace mgs::opencl {
namespace {

// A loader without drivers, and a driver without devices, both answer with an error.
template <typename Id, typename Function, typename... Arguments>
std::vector<Id> AskIds(Function function, Arguments... arguments) {
  cl_uint count = 0;
  if (function(arguments..., 0, nullptr, &count) != CL_SUCCESS || count == 0) return {};
  std::vector<Id> ids(count);
  Check(function(arguments..., count, ids.data(), nullptr), "list its devices");
  return ids;
}

std::vector<ListedDevice> AskDrivers() {
  std::vector<ListedDevice> devices;
  if (FindApi() == nullptr) return devices;
  const auto info = Cl().clGetDeviceInfo;
  for (cl_platform_id platform : AskIds<cl_platform_id>(Cl().clGetPlatformIDs)) {
    for (cl_device_id id :
         AskIds<cl_device_id>(Cl().clGetDeviceIDs, platform, CL_DEVICE_TYPE_ALL)) {
      const auto type = Ask<cl_device_type>(info, id, CL_DEVICE_TYPE);
      const char* other_kind = (type & CL_DEVICE_TYPE_CPU) != 0 ? "CPU" : "accelerator";
      devices.push_back(
          {id, (type & CL_DEVICE_TYPE_GPU) != 0 ? "GPU" : other_kind,
           AskText(info, id, CL_DEVICE_NAME),
           fmt::format("{} {}", AskText(Cl().clGetPlatformInfo, platform, CL_PLATFORM_NAME),
                       AskText(info, id, CL_DRIVER_VERSION)),
           Ask<cl_ulong>(info, id, CL_DEVICE_GLOBAL_MEM_SIZE)});
    }
  }
  std::stable_partition(devices.begin(), devices.end(),
                        [](const auto& device) { return device.kind == "GPU"; });
  return devices;
}

}  // namespace

const std::vector<ListedDevice>& ListDevices() {
  static const std::vector<ListedDevice> devices = AskDrivers();
  return devices;
}

std::string WhyNoDevice() {
  return fmt::format(
      "{} install your GPU's OpenCL driver, or pocl-opencl-icd to try OpenCL on the CPU",
      FindApi() == nullptr ? "this machine has no OpenCL library (libOpenCL.so.1); install it, "
                             "which on Debian and Ubuntu is ocl-icd-libopencl1, and also"
                           : "no OpenCL driver on this machine has a device;");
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

}  // namespace mgs::opencl
