#include "backends/gpu/device/gpu.h"

namespace mgs::gpu {

Gpu& Gpu::Named(std::string_view backend) {
  static std::mutex mutex;
  // Never destroyed, since a driver may have shut down by the time that the process exits.
  static auto& opened = *new std::map<std::string, Gpu>;
  const ListedDevice& device = DeviceNamed(backend);
  const std::lock_guard lock(mutex);
  if (const auto found = opened.find(device.backend); found != opened.end()) return found->second;
  std::unique_ptr<Driver> driver = ExplainingMemory(device, device.open);
  Abilities abilities = driver->abilities();
  return opened.try_emplace(device.backend, device, std::move(driver), std::move(abilities))
      .first->second;
}

const Kernel& Gpu::KernelOf(const KernelVariant& variant,
                            const std::function<void(const Kernel&)>& test) {
  std::unique_lock lock(mutex_);
  Built& built = kernels_[variant];
  lock.unlock();
  const std::lock_guard building(built.mutex);
  if (built.kernel) return *built.kernel;
  std::unique_ptr<Kernel> kernel = driver_->Build(TextOf(variant, abilities_));
  if (test) test(*kernel);
  return *(built.kernel = std::move(kernel));
}

bool Gpu::HasPassed(const std::string& kind) {
  const std::lock_guard lock(mutex_);
  return passed_.contains(kind);
}

void Gpu::NotePassed(const std::string& kind) {
  const std::lock_guard lock(mutex_);
  passed_.insert(kind);
}

void Gpu::FailSelfTest(std::string_view what) const {
  Fail(
      "the device {} failed its self-test: {} does not equal the CPU's; use --backend cpu, or "
      "another driver",
      info_.name, what);
}

std::shared_ptr<Queue> Gpu::BorrowQueue() {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) idle_.push_back(driver_->NewQueue());
  Queue* lent = idle_.back().release();
  idle_.pop_back();
  return {lent, [this](Queue* queue) {
            const std::lock_guard relock(mutex_);
            idle_.emplace_back(queue);
          }};
}

}  // namespace mgs::gpu
