// The part of CUDA's driver interface that we use. It is declared here and loaded on first use, so
// that the project builds and starts without CUDA.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace mgs::gpu::cuda {

using Status = int;
using Handle = void*;  // of a context, a stream, an event, a module or a function
using Address = uint64_t;

inline constexpr Status kOutOfMemory = 2;
inline constexpr int kProcessorsAttribute = 16;
inline constexpr int kMajorAttribute = 75;
inline constexpr int kMinorAttribute = 76;
inline constexpr unsigned kNonBlockingStream = 1;
inline constexpr unsigned kUntimedEventThatSleeps = 3;
// The keys of a launch's list of extras.
inline constexpr uintptr_t kArgumentsKey = 1;
inline constexpr uintptr_t kArgumentsSizeKey = 2;

// clang-format off
#define MGS_CUDA_FUNCTIONS(X) \
  X(cuInit, unsigned) \
  X(cuDriverGetVersion, int*) \
  X(cuGetErrorString, Status, const char**) \
  X(cuDeviceGetCount, int*) \
  X(cuDeviceGet, int*, int) \
  X(cuDeviceGetName, char*, int, int) \
  X(cuDeviceGetAttribute, int*, int, int) \
  X(cuDeviceTotalMem_v2, size_t*, int) \
  X(cuDevicePrimaryCtxRetain, Handle*, int) \
  X(cuCtxPushCurrent_v2, Handle) \
  X(cuCtxPopCurrent_v2, Handle*) \
  X(cuMemGetInfo_v2, size_t*, size_t*) \
  X(cuMemAlloc_v2, Address*, size_t) \
  X(cuMemFree_v2, Address) \
  X(cuMemAllocHost_v2, void**, size_t) \
  X(cuMemFreeHost, void*) \
  X(cuMemcpyHtoDAsync_v2, Address, const void*, size_t, Handle) \
  X(cuMemcpyDtoHAsync_v2, void*, Address, size_t, Handle) \
  X(cuStreamCreate, Handle*, unsigned) \
  X(cuStreamDestroy_v2, Handle) \
  X(cuEventCreate, Handle*, unsigned) \
  X(cuEventRecord, Handle, Handle) \
  X(cuEventSynchronize, Handle) \
  X(cuEventDestroy_v2, Handle) \
  X(cuModuleLoadData, Handle*, const void*) \
  X(cuModuleGetFunction, Handle*, Handle, const char*) \
  X(cuLaunchKernel, Handle, unsigned, unsigned, unsigned, unsigned, unsigned, unsigned, unsigned, \
    Handle, void**, void**)
// clang-format on

struct Api {
#define MGS_DECLARE(name, ...) Status (*name)(__VA_ARGS__);  // NOLINT(bugprone-macro-parentheses)
  MGS_CUDA_FUNCTIONS(MGS_DECLARE)
#undef MGS_DECLARE
};

// Null if this machine has no NVIDIA driver.
const Api* FindApi();
// For code that already has a device.
inline const Api& Cu() { return *FindApi(); }

// Throws unless it is 0. `doing` completes "CUDA failed to".
void Check(Status status, std::string_view doing);

}  // namespace mgs::gpu::cuda
