// The devices that Execution::backend can name.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mgs/options.h"
#include "mgs/results.h"

namespace mgs {

struct DeviceInfo {
  std::string backend;  // "cpu", "opencl:N" or "cuda:N"
  std::string kind;     // "GPU", "CPU" or "accelerator"
  std::string name;
  std::string driver;
  uint64_t memory_bytes = 0;  // 0 for the host's own
};

struct DevicesReport : Report {
  std::vector<DeviceInfo> devices;
};

// The CPU comes first, then OpenCL's devices with the GPUs first, and then CUDA's.
DevicesReport Devices(const Options& options = {});

}  // namespace mgs
