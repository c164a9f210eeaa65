#pragma once

#include <string>
#include <vector>

#include "backends/opencl/api.h"

namespace mgs::opencl {

struct ListedDevice {
  cl_device_id id;
  std::string kind;
  std::string name;
  std::string driver;
  uint64_t memory_bytes;
};

// In the order of --backend opencl:N, which has the GPUs first.
const std::vector<ListedDevice>& ListDevices();

// What to install if the list is empty.
std::string WhyNoDevice();

// The ranks of one machine take turns among the devices of the best kind.
size_t DefaultDevice(const std::vector<ListedDevice>& devices);

}  // namespace mgs::opencl
