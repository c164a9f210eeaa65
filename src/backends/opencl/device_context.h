// One OpenCL device, with its memory, its compiler and its queues. Threads share it.
#pragma once

#include <array>
#include <map>
#include <mutex>
#include <span>
#include <vector>

#include "backends/opencl/device_list.h"
#include "backends/opencl/kernel_choice.h"

namespace mgs::opencl {

// The device's own limits apply where they are lower.
struct DeviceLimits {
  uint64_t buffer_bytes = UINT32_MAX;  // so that the kernels' 32-bit indices do
  size_t group_items = 256;
  size_t launch_outputs = size_t{1} << 22;
  // Some drivers end a kernel that runs for seconds.
  uint64_t launch_macs = uint64_t{1} << 32;
};

struct BuiltKernel {
  Owned<cl_program> handle;
  // Of a work group.
  size_t rows;
  size_t lanes;
};

// Device memory that only grows.
struct Scratch {
  Owned<cl_mem> memory;
  size_t bytes = 0;
};

// All that one thread needs to run a layer. Launches alternate between two slots, so that the
// results of one travel while the other computes.
struct Queues {
  struct Slot {
    Owned<cl_command_queue> queue;
    Scratch sums;
    Scratch counts;
    Buffer sums_on_host;
    std::vector<uint32_t> counts_on_host;
  };

  std::array<Slot, 2> slots;
  std::array<Scratch, 2> operands;
  Scratch addends;
  Scratch table;
  std::map<const BuiltKernel*, Owned<cl_kernel>> kernels;  // whose arguments threads cannot share
};

class DeviceContext {
 public:
  DeviceContext(const ListedDevice& device, DeviceLimits limits);

  const std::string& name() const { return name_; }
  const DeviceLimits& limits() const { return limits_; }

  // With the largest work group that the device takes.
  BuiltKernel Build(const KernelChoice& choice) const;

  Owned<cl_mem> Upload(std::span<const std::byte> bytes) const;
  cl_mem Reserve(Scratch& scratch, size_t bytes) const;

  // Lends queues until the pointer is dropped, which waits for all that it has begun.
  std::shared_ptr<Queues> BorrowQueues() const;

 private:
  Owned<cl_mem> Allocate(cl_mem_flags flags, size_t bytes, const void* contents) const;
  Owned<cl_program> Compile(const std::string& source, const std::string& options) const;

  cl_device_id id_;
  std::string name_;
  DeviceLimits limits_;
  Owned<cl_context> context_;
  mutable std::mutex mutex_;
  mutable std::vector<std::unique_ptr<Queues>> idle_;
};

}  // namespace mgs::opencl
