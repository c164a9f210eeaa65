// All that the GPU back end asks of CUDA or OpenCL. Threads share a driver, its memory and its
// kernels, but each has a queue of its own.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace mgs::gpu {

// Not an Error, so that it keeps its type on the way to the code that can try a smaller batch.
class OutOfMemory : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Abilities {
  size_t group_items = 256;
  size_t local_bytes = size_t{48} << 10;
  size_t processors = 1;
  int sm = 0;  // NVIDIA's compute capability times ten
  bool is_cpu = false;
  bool has_doubles = true;
  // If this is not empty, the device cannot give the CPU's bits, and is left unused.
  std::string lacks;
};

// One kernel, before it is compiled.
struct KernelText {
  std::string name;
  std::string source;
  std::vector<std::string> definitions;  // NAME=VALUE
  size_t items;                          // of a group
};

class Memory {
 public:
  virtual ~Memory() = default;
};

class Kernel {
 public:
  virtual ~Kernel() = default;
};

// Every kernel takes some memories, of which any may be null, and then one struct.
struct KernelCall {
  const Kernel* kernel;
  size_t groups;
  size_t samples;  // the second dimension of the grid
  std::span<const Memory* const> memories;
  std::span<const std::byte> arguments;
};

// The parts of the host's memory that one stretch of the device's is copied from, or to.
using SourceParts = std::span<const std::span<const std::byte>>;
using TargetParts = std::span<const std::span<std::byte>>;

// Works in order. Only Download() and Finish() are sure to wait for the device.
class Queue {
 public:
  virtual ~Queue() = default;

  virtual void Upload(const Memory& to, SourceParts from) = 0;
  virtual void Download(const Memory& from, TargetParts to) = 0;
  virtual void Launch(const KernelCall& call) = 0;
  virtual void Finish() = 0;
};

class Driver {
 public:
  virtual ~Driver() = default;

  virtual Abilities abilities() const = 0;
  virtual uint64_t FreeBytes() const = 0;
  virtual std::unique_ptr<Memory> Allocate(size_t bytes) const = 0;
  virtual std::unique_ptr<Kernel> Build(const KernelText& text) const = 0;
  virtual std::unique_ptr<Queue> NewQueue() const = 0;

  // For what another library in this process owns. Only CUDA has these.
  virtual std::unique_ptr<Memory> MemoryAt(uintptr_t address) const;
  virtual std::unique_ptr<Queue> QueueOn(uintptr_t stream) const;
};

}  // namespace mgs::gpu
