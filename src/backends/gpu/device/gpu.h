// One device, with the kernels that have been built for it. Threads share it.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <mutex>
#include <set>

#include "backends/gpu/device/kernel_files.h"
#include "backends/gpu/drivers/device_list.h"
#include "util/fail.h"

namespace mgs::gpu {

class Gpu {
 public:
  Gpu(DeviceInfo info, std::unique_ptr<Driver> driver, Abilities abilities)
      : info_(std::move(info)), driver_(std::move(driver)), abilities_(std::move(abilities)) {}

  // The one that --backend names. It lasts as long as the process.
  static Gpu& Named(std::string_view backend);

  const DeviceInfo& info() const { return info_; }
  const Driver& driver() const { return *driver_; }
  const Abilities& abilities() const { return abilities_; }

  // Builds it on first use, and then lets `test` refuse it by failing.
  const Kernel& KernelOf(const KernelVariant& variant,
                         const std::function<void(const Kernel&)>& test = {});

  // A step of each kind is compared with the CPU when it first runs.
  bool HasPassed(const std::string& kind);
  void NotePassed(const std::string& kind);
  [[noreturn]] void FailSelfTest(std::string_view what) const;

  // The queue comes back when the pointer is dropped.
  std::shared_ptr<Queue> BorrowQueue();

  // Between the host and the device, in either direction.
  std::atomic<uint64_t> transfers = 0;

 private:
  struct Built {
    std::mutex mutex;
    std::unique_ptr<Kernel> kernel;
  };

  const DeviceInfo info_;
  const std::unique_ptr<Driver> driver_;
  const Abilities abilities_;
  std::mutex mutex_;  // guards all below
  std::map<KernelVariant, Built> kernels_;
  std::set<std::string> passed_;
  std::vector<std::unique_ptr<Queue>> idle_;
};

// Runs `work`, and turns a lack of memory into an Error.
template <typename Work>
decltype(auto) ExplainingMemory(const DeviceInfo& device, Work&& work) {
  try {
    return work();
  } catch (const OutOfMemory& error) {
    Fail("the device {} is out of memory ({}); use a larger one, or --backend cpu", device.name,
         error.what());
  }
}

}  // namespace mgs::gpu
