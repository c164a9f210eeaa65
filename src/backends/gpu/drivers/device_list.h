// The devices of this machine, and the names that --backend has for them.
#pragma once

#include <functional>
#include <string_view>

#include "backends/gpu/drivers/driver.h"
#include "mgs/devices.h"

namespace mgs::gpu {

struct ListedDevice : DeviceInfo {
  std::function<std::unique_ptr<Driver>()> open;
};

struct DeviceList {
  std::vector<ListedDevice> devices;  // GPUs first
  std::string why_empty;              // with what to install
};

// Each loads its libraries when it is first called.
const DeviceList& OpenClDevices();
const DeviceList& CudaDevices();

// For any value of --backend but "cpu". Fails if this machine has no such device.
const ListedDevice& DeviceNamed(std::string_view name);

// The ranks of one machine take turns among the devices of the best kind.
size_t DefaultDevice(const std::vector<ListedDevice>& devices);

}  // namespace mgs::gpu
