// Stands in for NVIDIA's driver and for NVRTC, so that the CUDA host code can run without a GPU. It
// runs the kernels on OpenCL.
//
// It is as strict as the real one where that would hide a fault: each call needs a context, copies
// stay in bounds and use pinned memory, and a stream does nothing until something waits for it.
// STAND_IN_BYTES limits its memory, and STAND_IN_REFUSES makes its compiler fail.
#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>

#include "backends/gpu/drivers/cuda_api.h"
#include "backends/gpu/drivers/device_list.h"
#include "util/text.h"

namespace {

using mgs::gpu::cuda::Address;
using mgs::gpu::cuda::Handle;
using mgs::gpu::cuda::Status;

constexpr Status kInvalidValue = 1;
constexpr Status kInvalidContext = 201;
constexpr int kCompilationFailed = 6;
constexpr int kOffsetBits = 32;  // of an address, below the number of its allocation

struct Allocation {
  std::shared_ptr<mgs::gpu::Memory> memory;
  size_t bytes = 0;
};
struct Function {
  std::unique_ptr<mgs::gpu::Kernel> kernel;
  size_t memories;
  size_t items;
};
using Stream = std::vector<std::function<void()>>;

struct State {
  std::mutex mutex;
  std::unique_ptr<mgs::gpu::Driver> driver = mgs::gpu::DeviceNamed("opencl").open();
  std::unique_ptr<mgs::gpu::Queue> queue = driver->NewQueue();
  std::map<Address, Allocation> allocations;
  Address allocations_made = 0;
  std::map<const char*, size_t> pinned;
  Stream default_stream;
  std::vector<std::unique_ptr<Function>> functions;
};

State& TheState() {
  static auto& state = *new State;
  return state;
}

thread_local int contexts = 0;

template <typename Work>
Status InContext(Work work) try {
  if (contexts == 0) return kInvalidContext;
  const std::lock_guard lock(TheState().mutex);
  return work(TheState());
} catch (const std::exception&) {
  return kInvalidValue;
}

size_t TotalBytes() {
  const char* limit = std::getenv("STAND_IN_BYTES");
  return limit != nullptr ? std::stoull(limit) : size_t{1} << 30;
}

size_t FreeBytes(const State& state) {
  size_t left = TotalBytes();
  for (const auto& [number, allocation] : state.allocations) left -= allocation.bytes;
  return left;
}

Stream& StreamOf(Handle stream) {
  return stream != nullptr ? *static_cast<Stream*>(stream) : TheState().default_stream;
}

Status Copy(Address address, void* host, size_t bytes, Handle stream, bool is_upload) {
  return InContext([&](State& state) {
    const Allocation allocation = state.allocations.at(address >> kOffsetBits);
    const size_t offset = static_cast<uint32_t>(address);
    if (offset + bytes > allocation.bytes || bytes > state.pinned.at(static_cast<char*>(host)))
      return kInvalidValue;
    StreamOf(stream).emplace_back([=, &state] {
      std::vector<std::byte> before(offset);
      const std::span part(static_cast<std::byte*>(host), bytes);
      state.queue->Download(*allocation.memory,
                            std::array{std::span(before), part.first(is_upload ? 0 : bytes)});
      if (is_upload)
        state.queue->Upload(*allocation.memory,
                            std::array<std::span<const std::byte>, 2>{before, part});
    });
    return 0;
  });
}

template <typename T>
Status Answer(T* to, T value) {
  *to = value;
  return 0;
}

}  // namespace

extern "C" {

Status cuInit(unsigned /*flags*/) { return 0; }
Status cuDriverGetVersion(int* version) { return Answer(version, 13000); }
Status cuGetErrorString(Status /*status*/, const char** text) {
  return Answer(text, "the stand-in refuses");
}
Status cuDeviceGetCount(int* count) { return Answer(count, 2); }
Status cuDeviceGet(int* device, int index) { return Answer(device, index); }
Status cuDeviceTotalMem_v2(size_t* bytes, int /*device*/) { return Answer(bytes, TotalBytes()); }
Status cuDevicePrimaryCtxRetain(Handle* context, int /*device*/) {
  return Answer<Handle>(context, &TheState());
}
Status cuDeviceGetName(char* name, int size, int /*device*/) {
  std::strncpy(name, "Stand-in", size);
  return 0;
}
Status cuDeviceGetAttribute(int* value, int which, int /*device*/) {
  return Answer(value, which == mgs::gpu::cuda::kMinorAttribute ? 0 : 8);
}
Status cuCtxPushCurrent_v2(Handle context) {
  return context == &TheState() ? Answer(&contexts, contexts + 1) : kInvalidContext;
}
Status cuCtxPopCurrent_v2(Handle* /*context*/) {
  return contexts > 0 ? Answer(&contexts, contexts - 1) : kInvalidContext;
}

Status cuMemGetInfo_v2(size_t* free, size_t* total) {
  return InContext(
      [&](State& state) { return Answer(free, FreeBytes(state)) | Answer(total, TotalBytes()); });
}
Status cuMemAlloc_v2(Address* address, size_t bytes) {
  return InContext([&](State& state) {
    if (bytes > FreeBytes(state)) return mgs::gpu::cuda::kOutOfMemory;
    state.allocations[++state.allocations_made] = {state.driver->Allocate(bytes), bytes};
    return Answer(address, state.allocations_made << kOffsetBits);
  });
}
Status cuMemFree_v2(Address address) {
  return InContext([&](State& state) {
    return state.allocations.erase(address >> kOffsetBits) == 1 ? 0 : kInvalidValue;
  });
}
Status cuMemAllocHost_v2(void** memory, size_t bytes) {
  return InContext([&](State& state) {
    state.pinned[static_cast<char*>(*memory = std::malloc(bytes))] = bytes;
    return 0;
  });
}
Status cuMemFreeHost(void* memory) {
  return InContext([&](State& state) {
    state.pinned.erase(static_cast<char*>(memory));
    std::free(memory);
    return 0;
  });
}
Status cuMemcpyHtoDAsync_v2(Address to, void* from, size_t bytes, Handle stream) {
  return Copy(to, from, bytes, stream, true);
}
Status cuMemcpyDtoHAsync_v2(void* to, Address from, size_t bytes, Handle stream) {
  return Copy(from, to, bytes, stream, false);
}

Status cuStreamCreate(Handle* stream, unsigned /*flags*/) {
  return InContext([&](State& /*state*/) { return Answer<Handle>(stream, new Stream); });
}
Status cuStreamDestroy_v2(Handle stream) {
  delete static_cast<Stream*>(stream);
  return 0;
}
// An event is the stream in which it was last recorded.
Status cuEventCreate(Handle* event, unsigned /*flags*/) {
  return InContext([&](State& /*state*/) { return Answer<Handle>(event, new Handle()); });
}
Status cuEventDestroy_v2(Handle event) {
  delete static_cast<Handle*>(event);
  return 0;
}
Status cuEventRecord(Handle event, Handle stream) {
  return InContext([&](State& /*state*/) { return Answer(static_cast<Handle*>(event), stream); });
}
Status cuEventSynchronize(Handle event) {
  return InContext([&](State& state) {
    Stream due;
    due.swap(StreamOf(*static_cast<Handle*>(event)));
    for (const auto& work : due) work();
    state.queue->Finish();
    return 0;
  });
}

// A module is its text: a line of options, and then the source.
Status cuModuleLoadData(Handle* module, const void* code) {
  return InContext([&](State& /*state*/) {
    return Answer<Handle>(module, new std::string(static_cast<const char*>(code)));
  });
}
Status cuModuleGetFunction(Handle* function, Handle module, const char* name) {
  return InContext([&](State& state) {
    const std::unique_ptr<std::string> code(static_cast<std::string*>(module));
    const size_t end = code->find('\n');
    mgs::gpu::KernelText text{name, code->substr(end), {"SM=0", "IS_CPU=1"}};
    for (const std::string& option : mgs::SplitFields(code->substr(0, end), ' ')) {
      if (option.starts_with("-D") && !option.starts_with("-DSM="))
        text.definitions.push_back(option.substr(2));
      if (option.starts_with("-DITEMS="))
        text.items = std::stoul(option.substr(option.find('=') + 1));
    }
    const size_t first = code->find("\nKERNEL(");
    const size_t memories =
        std::ranges::count(code->substr(first, code->find(')', first) - first), ',');
    state.functions.push_back(
        std::make_unique<Function>(Function{state.driver->Build(text), memories, text.items}));
    return Answer<Handle>(function, state.functions.back().get());
  });
}
Status cuLaunchKernel(Handle handle, unsigned groups, unsigned samples, unsigned depth,
                      unsigned items, unsigned /*y*/, unsigned /*z*/, unsigned /*shared*/,
                      Handle stream, void** /*parameters*/, void** extras) {
  return InContext([&](State& state) {
    const Function& function = *static_cast<Function*>(handle);
    if (groups == 0 || samples == 0 || depth != 1 || items != function.items) return kInvalidValue;
    std::vector<const mgs::gpu::Memory*> memories;
    for (const Address address : std::span(static_cast<Address*>(extras[1]), function.memories))
      memories.push_back(address == 0 ? nullptr
                                      : state.allocations.at(address >> kOffsetBits).memory.get());
    const auto* bytes = static_cast<std::byte*>(extras[1]);
    const std::vector arguments(bytes + function.memories * sizeof(Address),
                                bytes + *static_cast<size_t*>(extras[3]));
    StreamOf(stream).emplace_back([=, &state, &function] {
      state.queue->Launch({function.kernel.get(), groups, samples, memories, arguments});
    });
    return 0;
  });
}

int nvrtcVersion(int* major, int* minor) { return Answer(major, 13) | Answer(minor, 0); }
int nvrtcCreateProgram(Handle* program, const char* source, const char* /*name*/, int /*headers*/,
                       const char* const* /*texts*/, const char* const* /*names*/) {
  return Answer<Handle>(program, new std::string(std::string("\n") + source));
}
int nvrtcDestroyProgram(Handle* program) {
  delete static_cast<std::string*>(*program);
  return 0;
}
int nvrtcCompileProgram(Handle program, int count, const char* const* options) {
  for (const char* option : std::span(options, count))
    static_cast<std::string*>(program)->insert(0, std::string(option) + " ");
  return std::getenv("STAND_IN_REFUSES") != nullptr ? kCompilationFailed : 0;
}
int nvrtcGetProgramLogSize(Handle /*program*/, size_t* size) {
  return Answer(size, sizeof("no comment"));
}
int nvrtcGetProgramLog(Handle /*program*/, char* log) {
  std::memcpy(log, "no comment", sizeof("no comment"));
  return 0;
}
int nvrtcGetCUBINSize(Handle program, size_t* size) {
  return Answer(size, static_cast<std::string*>(program)->size());
}
int nvrtcGetCUBIN(Handle program, char* code) {
  std::ranges::copy(*static_cast<std::string*>(program), code);
  return 0;
}

}  // extern "C"
