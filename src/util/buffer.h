#pragma once

#include <cstddef>
#include <cstring>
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
    std::swap(capacity_, other.capacity_);
    return *this;
  }

  // Room for `count` elements. Earlier contents are lost if it has to grow.
  template <typename T>
  T* Reserve(size_t count) {
    const size_t size = count * sizeof(T);
    if (!bytes_ || size > capacity_) {
      bytes_.reset();
      bytes_.reset(static_cast<std::byte*>(::operator new(size + kSlackBytes, kAlignment)));
      std::memset(bytes_.get() + size, 0, kSlackBytes);
      capacity_ = size;
    }
    return As<T>();
  }

  template <typename T>
  T* As() const {
    return reinterpret_cast<T*>(bytes_.get());
  }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(std::byte* bytes) const { ::operator delete(bytes, kAlignment); }
  };
  std::unique_ptr<std::byte, Free> bytes_;
  size_t capacity_ = 0;
};

}  // namespace mgs
