#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <utility>

#include "backends/gpu/drivers/cuda_api.h"
#include "backends/gpu/drivers/device_list.h"
#include "backends/gpu/drivers/nvrtc.h"
#include "util/fail.h"

namespace mgs::gpu {
namespace cuda {
namespace {

// Makes a context the thread's own for a while, and then gives back the one that it had. If that
// fails, so does the next call, which says why.
class Current {
 public:
  explicit Current(Handle context) : is_pushed_(Cu().cuCtxPushCurrent_v2(context) == 0) {}
  Current(const Current&) = delete;
  Current& operator=(const Current&) = delete;
  ~Current() {
    Handle context = nullptr;
    if (is_pushed_) Cu().cuCtxPopCurrent_v2(&context);
  }

 private:
  const bool is_pushed_;
};

struct CuMemory : Memory {
  ~CuMemory() override {
    if (owner == nullptr) return;
    const Current current(owner);
    Cu().cuMemFree_v2(address);
  }

  Address address = 0;
  Handle owner = nullptr;  // the context, if this is ours to free
};

// Its module stays loaded as long as the process lasts.
struct CuKernel : Kernel {
  Handle function = nullptr;
  unsigned items = 0;
};

Address AddressOf(const Memory* memory) {
  return memory == nullptr ? 0 : static_cast<const CuMemory*>(memory)->address;
}

// Copies go through pinned memory, which lets them run beside the kernels of other queues.
class CuQueue : public Queue {
 public:
  // Without a stream, it makes its own.
  CuQueue(Handle context, std::optional<Handle> stream)
      : context_(context), stream_(stream.value_or(nullptr)), owns_stream_(!stream) {
    const Current current(context_);
    Check(Cu().cuEventCreate(&event_, kUntimedEventThatSleeps), "make an event");
    if (owns_stream_) Check(Cu().cuStreamCreate(&stream_, kNonBlockingStream), "make a stream");
  }
  CuQueue(const CuQueue&) = delete;
  CuQueue& operator=(const CuQueue&) = delete;
  ~CuQueue() override {
    const Current current(context_);
    if (pinned_ != nullptr) Cu().cuMemFreeHost(pinned_);
    Cu().cuEventDestroy_v2(event_);
    if (owns_stream_) Cu().cuStreamDestroy_v2(stream_);
  }

  void Upload(const Memory& to, SourceParts from) override {
    const Current current(context_);
    ForEachLoad(from, [&](size_t offset, size_t bytes, auto for_each_piece) {
      if (is_sending_) Finish();
      for_each_piece([](const std::byte* part, std::byte* pinned, size_t size) {
        std::memcpy(pinned, part, size);
      });
      is_sending_ = true;
      Check(Cu().cuMemcpyHtoDAsync_v2(AddressOf(&to) + offset, pinned_, bytes, stream_),
            "copy memory");
    });
  }

  void Download(const Memory& from, TargetParts to) override {
    const Current current(context_);
    ForEachLoad(to, [&](size_t offset, size_t bytes, auto for_each_piece) {
      Check(Cu().cuMemcpyDtoHAsync_v2(pinned_, AddressOf(&from) + offset, bytes, stream_),
            "copy memory");
      Finish();
      for_each_piece([](std::byte* part, const std::byte* pinned, size_t size) {
        std::memcpy(part, pinned, size);
      });
    });
  }

  void Launch(const KernelCall& call) override {
    const auto& kernel = static_cast<const CuKernel&>(*call.kernel);
    std::vector<Address> packed(call.memories.size() + call.arguments.size() / sizeof(Address) + 1);
    std::ranges::transform(call.memories, packed.begin(), AddressOf);
    std::memcpy(&packed[call.memories.size()], call.arguments.data(), call.arguments.size());
    size_t bytes = call.memories.size() * sizeof(Address) + call.arguments.size();
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    const auto key = [](uintptr_t number) { return reinterpret_cast<void*>(number); };
    std::array<void*, 5> extras = {key(kArgumentsKey), packed.data(), key(kArgumentsSizeKey),
                                   &bytes, nullptr};
    const Current current(context_);
    Check(Cu().cuLaunchKernel(kernel.function, call.groups, call.samples, 1, kernel.items, 1, 1, 0,
                              stream_, nullptr, extras.data()),
          "start a kernel");
  }

  // It sleeps, since the cores have inputs to decode.
  void Finish() override {
    const Current current(context_);
    Check(Cu().cuEventRecord(event_, stream_), "run a kernel");
    Check(Cu().cuEventSynchronize(event_), "run a kernel");
    is_sending_ = false;
  }

 private:
  // A *load* is as much of the parts as the pinned memory holds. This calls copy(offset, bytes,
  // for_each_piece) for each, and that calls visit(in a part, in the pinned memory, bytes).
  template <typename Parts, typename Copy>
  void ForEachLoad(Parts parts, Copy copy) {
    constexpr size_t kMostPinned = size_t{64} << 20;
    size_t total = 0;
    for (const auto part : parts) total += part.size();
    Pin(std::min(total, kMostPinned));
    size_t part = 0;
    size_t done = 0;  // of that part
    for (size_t offset = 0; offset < total; offset += pinned_bytes_) {
      const size_t bytes = std::min(total - offset, pinned_bytes_);
      copy(offset, bytes, [&](auto visit) {
        for (size_t at = 0; at < bytes;) {
          while (done == parts[part].size()) ++part, done = 0;
          const size_t size = std::min(parts[part].size() - done, bytes - at);
          visit(parts[part].data() + done, static_cast<std::byte*>(pinned_) + at, size);
          done += size;
          at += size;
        }
      });
    }
  }

  void Pin(size_t bytes) {
    constexpr size_t kLeastPinned = size_t{1} << 20;
    if (bytes <= pinned_bytes_) return;
    if (is_sending_) Finish();
    if (pinned_ != nullptr) Cu().cuMemFreeHost(std::exchange(pinned_, nullptr));
    pinned_bytes_ = 0;
    bytes = std::max(std::bit_ceil(bytes), kLeastPinned);
    Check(Cu().cuMemAllocHost_v2(&pinned_, bytes), "pin memory on the host");
    pinned_bytes_ = bytes;
  }

  Handle context_;
  Handle stream_;
  const bool owns_stream_;
  Handle event_ = nullptr;
  void* pinned_ = nullptr;
  size_t pinned_bytes_ = 0;
  bool is_sending_ = false;  // from the pinned memory
};

// It uses the device's primary context, and so shares its addresses and streams with PyTorch.
class CuDriver : public Driver {
 public:
  CuDriver(int device, const Nvrtc& compiler) : device_(device), compiler_(compiler) {
    Check(Cu().cuDevicePrimaryCtxRetain(&context_, device), "open the device");
  }

  Abilities abilities() const override {
    return {.processors = static_cast<size_t>(Attribute(kProcessorsAttribute)),
            .sm = 10 * Attribute(kMajorAttribute) + Attribute(kMinorAttribute)};
  }

  uint64_t FreeBytes() const override {
    const Current current(context_);
    size_t free = 0;
    size_t total = 0;
    Check(Cu().cuMemGetInfo_v2(&free, &total), "answer a query");
    return free;
  }

  std::unique_ptr<Memory> Allocate(size_t bytes) const override {
    const Current current(context_);
    auto memory = std::make_unique<CuMemory>();
    Check(Cu().cuMemAlloc_v2(&memory->address, bytes), fmt::format("allocate {} bytes", bytes));
    memory->owner = context_;
    return memory;
  }

  std::unique_ptr<Kernel> Build(const KernelText& text) const override {
    const std::string code = compiler_.CompileOnce(text, abilities().sm);
    const Current current(context_);
    Handle module = nullptr;
    Check(Cu().cuModuleLoadData(&module, code.data()), "load a kernel");
    auto kernel = std::make_unique<CuKernel>();
    Check(Cu().cuModuleGetFunction(&kernel->function, module, text.name.c_str()), "load a kernel");
    kernel->items = text.items;
    return kernel;
  }

  std::unique_ptr<Queue> NewQueue() const override {
    return std::make_unique<CuQueue>(context_, std::nullopt);
  }

  std::unique_ptr<Memory> MemoryAt(uintptr_t address) const override {
    auto memory = std::make_unique<CuMemory>();
    memory->address = address;
    return memory;
  }

  std::unique_ptr<Queue> QueueOn(uintptr_t stream) const override {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return std::make_unique<CuQueue>(context_, reinterpret_cast<Handle>(stream));
  }

 private:
  int Attribute(int which) const {
    int value = 0;
    Check(Cu().cuDeviceGetAttribute(&value, which, device_), "answer a query");
    return value;
  }

  const int device_;
  const Nvrtc compiler_;
  Handle context_ = nullptr;
};

DeviceList AskDriver() try {
  if (FindApi() == nullptr) return {{}, "this machine has no NVIDIA driver (libcuda.so.1)"};
  int version = 0;
  int count = 0;
  Check(Cu().cuInit(0), "start");
  Check(Cu().cuDriverGetVersion(&version), "answer a query");
  Check(Cu().cuDeviceGetCount(&count), "list its devices");
  const int major = version / 1000;
  const std::optional<Nvrtc> compiler = Nvrtc::Find(major);
  if (!compiler) {
    return {{},
            fmt::format(
                "NVIDIA's compiler (libnvrtc.so.{0}) is not to be found; install the toolkit of "
                "CUDA {0} or the wheel {1}, or name the file in MGS_NVRTC",
                major,
                major < 13 ? fmt::format("nvidia-cuda-nvrtc-cu{}", major) : "nvidia-cuda-nvrtc")};
  }
  DeviceList list{{}, "NVIDIA's driver has no device"};
  for (int index = 0; index < count; ++index) {
    int device = 0;
    std::array<char, 256> name{};
    size_t bytes = 0;
    Check(Cu().cuDeviceGet(&device, index), "list its devices");
    Check(Cu().cuDeviceGetName(name.data(), name.size() - 1, device), "list its devices");
    Check(Cu().cuDeviceTotalMem_v2(&bytes, device), "list its devices");
    list.devices.push_back(
        {{fmt::format("cuda:{}", index), "GPU", name.data(),
          fmt::format("CUDA {}.{}, NVRTC {}", major, version % 1000 / 10, compiler->version()),
          bytes},
         [device, nvrtc = *compiler] { return std::make_unique<CuDriver>(device, nvrtc); }});
  }
  return list;
} catch (const std::runtime_error& error) {
  return {{}, error.what()};
}

}  // namespace
}  // namespace cuda

const DeviceList& CudaDevices() {
  static const DeviceList list = cuda::AskDriver();
  return list;
}

}  // namespace mgs::gpu
