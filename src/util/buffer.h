#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <utility>

namespace mgs {

template <typename T>
constexpr T CeilDiv(T value, T divisor) {
  return (value + divisor - 1) / divisor;
}

template <typename T>
constexpr T RoundUp(T value, T multiple) {
  return CeilDiv(value, multiple) * multiple;
}

// Aligned, uninitialised memory that only grows. Kernels may read kSlackBytes past its end, which
// spares them a tail loop.
class Buffer {
 public:
  static constexpr size_t kSlackBytes = 256;

  Buffer() = default;
  Buffer(Buffer&& other) noexcept { *this = std::move(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    std::swap(aligned_, other.aligned_);
    std::swap(capacity_, other.capacity_);
    return *this;
  }

  // Room for `count` elements. Earlier contents are lost if it has to grow.
  template <typename T>
  T* Reserve(size_t count) {
    const size_t size = count * sizeof(T);
    if (!bytes_ || size > capacity_) Allocate(size);
    return As<T>();
  }

  template <typename T>
  T* As() const {
    return static_cast<T*>(aligned_);
  }

 private:
  void Allocate(size_t size);

  struct Free {
    void operator()(void* bytes) const { ::operator delete(bytes); }
  };
  std::unique_ptr<void, Free> bytes_;
  void* aligned_ = nullptr;
  size_t capacity_ = 0;
};

// Gives the system what has been freed, where the C library would otherwise hold on to it.
void ReleaseFreedMemory();

}  // namespace mgs
