#include <algorithm>
#include <bit>
#include <mutex>

#include "backends/gpu/drivers/device_list.h"
#include "backends/gpu/drivers/opencl_api.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs::gpu {
namespace opencl {
namespace {

struct ClMemory : Memory {
  Owned<cl_mem> handle;
};

struct ClKernel : Kernel {
  Owned<cl_program> program;
  Owned<cl_kernel> handle;
  size_t items = 0;
  mutable std::mutex mutex;  // guards its arguments until it is in a queue
};

cl_mem HandleOf(const Memory* memory) {
  return memory == nullptr ? nullptr : static_cast<const ClMemory*>(memory)->handle.get();
}

class ClQueue : public Queue {
 public:
  explicit ClQueue(Owned<cl_command_queue> handle) : handle_(std::move(handle)) {}

  void Upload(const Memory& to, SourceParts from) override {
    Copy(Cl().clEnqueueWriteBuffer, to, from);
  }
  void Download(const Memory& from, TargetParts to) override {
    Copy(Cl().clEnqueueReadBuffer, from, to);
  }

  void Launch(const KernelCall& call) override {
    const auto& kernel = static_cast<const ClKernel&>(*call.kernel);
    const std::lock_guard lock(kernel.mutex);
    cl_uint index = 0;
    const auto pass = [&](size_t bytes, const void* value) {
      Check(Cl().clSetKernelArg(kernel.handle.get(), index++, bytes, value), "pass an argument");
    };
    for (const Memory* memory : call.memories) {
      cl_mem handle = HandleOf(memory);
      pass(sizeof(cl_mem), &handle);
    }
    pass(call.arguments.size(), call.arguments.data());
    const size_t group[] = {kernel.items, 1};
    const size_t grid[] = {call.groups * kernel.items, call.samples};
    Check(Cl().clEnqueueNDRangeKernel(handle_.get(), kernel.handle.get(), 2, nullptr, grid, group,
                                      0, nullptr, nullptr),
          "start a kernel");
  }

  void Finish() override { Check(Cl().clFinish(handle_.get()), "run a kernel"); }

 private:
  // It waits even after a failure, since the earlier parts may still be under way.
  template <typename Function, typename Parts>
  void Copy(Function function, const Memory& memory, Parts parts) {
    cl_int status = CL_SUCCESS;
    size_t offset = 0;
    for (const auto part : parts) {
      if (status != CL_SUCCESS || part.empty()) continue;
      status = function(handle_.get(), HandleOf(&memory), CL_FALSE, offset, part.size(),
                        part.data(), 0, nullptr, nullptr);
      offset += part.size();
    }
    Finish();
    Check(status, "copy memory");
  }

  const Owned<cl_command_queue> handle_;
};

class ClDriver : public Driver {
 public:
  ClDriver(cl_device_id id, std::string name)
      : id_(id),
        name_(std::move(name)),
        context_(
            Create("open the device", Cl().clCreateContext, nullptr, 1, &id_, nullptr, nullptr)) {}

  Abilities abilities() const override {
    constexpr cl_device_info kNvidiaMajor = 0x4000;
    constexpr cl_device_info kNvidiaMinor = 0x4001;
    const std::string extensions = AskText(Cl().clGetDeviceInfo, id_, CL_DEVICE_EXTENSIONS);
    Abilities found;
    found.group_items =
        std::min(found.group_items, std::bit_floor(Info<size_t>(CL_DEVICE_MAX_WORK_GROUP_SIZE)));
    found.local_bytes =
        std::min<size_t>(found.local_bytes, Info<cl_ulong>(CL_DEVICE_LOCAL_MEM_SIZE));
    found.processors = Info<cl_uint>(CL_DEVICE_MAX_COMPUTE_UNITS);
    found.is_cpu = (Info<cl_device_type>(CL_DEVICE_TYPE) & CL_DEVICE_TYPE_CPU) != 0;
    found.has_doubles = extensions.find("cl_khr_fp64") != std::string::npos;
    if (extensions.find("cl_nv_device_attribute_query") != std::string::npos)
      found.sm = static_cast<int>(10 * Info<cl_uint>(kNvidiaMajor) + Info<cl_uint>(kNvidiaMinor));
    const auto floats = Info<cl_device_fp_config>(CL_DEVICE_SINGLE_FP_CONFIG);
    if ((floats & CL_FP_DENORM) == 0) found.lacks = "subnormal floats";
    // A CPU divides correctly whatever it promises.
    if (!PromisesCorrectDivision() && !found.is_cpu) found.lacks = "correctly rounded division";
    if (found.group_items < 16) found.lacks = "work groups of 16 items";
    if (found.local_bytes < size_t{16} << 10) found.lacks = "16 KB of local memory";
    return found;
  }

  // OpenCL does not say what others have taken.
  uint64_t FreeBytes() const override { return Info<cl_ulong>(CL_DEVICE_GLOBAL_MEM_SIZE); }

  std::unique_ptr<Memory> Allocate(size_t bytes) const override {
    if (const auto most = Info<cl_ulong>(CL_DEVICE_MAX_MEM_ALLOC_SIZE); bytes > most)
      throw OutOfMemory(
          fmt::format("it allows {} bytes in one piece, and {} are needed", most, bytes));
    auto memory = std::make_unique<ClMemory>();
    memory->handle = Create("allocate memory", Cl().clCreateBuffer, context_.get(),
                            CL_MEM_READ_WRITE, bytes, nullptr);
    return memory;
  }

  std::unique_ptr<Kernel> Build(const KernelText& text) const override {
    auto kernel = std::make_unique<ClKernel>();
    const char* source = text.source.c_str();
    kernel->program = Create("read a kernel", Cl().clCreateProgramWithSource, context_.get(), 1,
                             &source, nullptr);
    std::string options = "-cl-std=CL1.2 -w";
    if (PromisesCorrectDivision()) options += " -cl-fp32-correctly-rounded-divide-sqrt";
    for (const std::string& definition : text.definitions) options += " -D" + definition;
    cl_program program = kernel->program.get();
    if (const cl_int status =
            Cl().clBuildProgram(program, 1, &id_, options.c_str(), nullptr, nullptr)) {
      constexpr size_t kMostLog = 600;
      const std::string log =
          AskText(Cl().clGetProgramBuildInfo, program, id_, CL_PROGRAM_BUILD_LOG);
      Fail(
          "the OpenCL driver of {} cannot build a kernel (error {}), so use --backend cpu; of {} "
          "it says: {}",
          name_, status, text.name, Printable(log.substr(0, kMostLog)));
    }
    kernel->handle = Create("make a kernel", Cl().clCreateKernel, program, text.name.c_str());
    kernel->items = text.items;
    if (Ask<size_t>(Cl().clGetKernelWorkGroupInfo, kernel->handle.get(), id_,
                    CL_KERNEL_WORK_GROUP_SIZE) < text.items)
      Fail("the OpenCL device {} has too few registers for the kernel {}; use --backend cpu", name_,
           text.name);
    return kernel;
  }

  std::unique_ptr<Queue> NewQueue() const override {
    return std::make_unique<ClQueue>(
        Create("make a queue", Cl().clCreateCommandQueue, context_.get(), id_, 0));
  }

 private:
  bool PromisesCorrectDivision() const {
    return (Info<cl_device_fp_config>(CL_DEVICE_SINGLE_FP_CONFIG) &
            CL_FP_CORRECTLY_ROUNDED_DIVIDE_SQRT) != 0;
  }

  template <typename T>
  T Info(cl_device_info what) const {
    return Ask<T>(Cl().clGetDeviceInfo, id_, what);
  }

  cl_device_id id_;
  const std::string name_;
  const Owned<cl_context> context_;
};

// A loader without drivers, and a driver without devices, both answer with an error.
template <typename Id, typename Function, typename... Arguments>
std::vector<Id> AskIds(Function function, Arguments... arguments) {
  cl_uint count = 0;
  if (function(arguments..., 0, nullptr, &count) != CL_SUCCESS || count == 0) return {};
  std::vector<Id> ids(count);
  Check(function(arguments..., count, ids.data(), nullptr), "list its devices");
  return ids;
}

DeviceList AskDrivers() {
  constexpr std::string_view kAdvice =
      "install your GPU's OpenCL driver, or pocl-opencl-icd to try OpenCL on the CPU";
  if (FindApi() == nullptr) {
    return {{},
            fmt::format("this machine has no OpenCL library (libOpenCL.so.1); install it, which on "
                        "Debian and Ubuntu is ocl-icd-libopencl1, and also {}",
                        kAdvice)};
  }
  std::vector<ListedDevice> devices;
  const auto info = Cl().clGetDeviceInfo;
  for (cl_platform_id platform : AskIds<cl_platform_id>(Cl().clGetPlatformIDs)) {
    for (cl_device_id id :
         AskIds<cl_device_id>(Cl().clGetDeviceIDs, platform, CL_DEVICE_TYPE_ALL)) {
      const auto type = Ask<cl_device_type>(info, id, CL_DEVICE_TYPE);
      const char* other_kind = (type & CL_DEVICE_TYPE_CPU) != 0 ? "CPU" : "accelerator";
      const std::string name = AskText(info, id, CL_DEVICE_NAME);
      devices.push_back(
          {{"", (type & CL_DEVICE_TYPE_GPU) != 0 ? "GPU" : other_kind, name,
            fmt::format("{} {}", AskText(Cl().clGetPlatformInfo, platform, CL_PLATFORM_NAME),
                        AskText(info, id, CL_DRIVER_VERSION)),
            Ask<cl_ulong>(info, id, CL_DEVICE_GLOBAL_MEM_SIZE)},
           [id, name] { return std::make_unique<ClDriver>(id, name); }});
    }
  }
  std::stable_partition(devices.begin(), devices.end(),
                        [](const auto& device) { return device.kind == "GPU"; });
  for (size_t i = 0; i < devices.size(); ++i) devices[i].backend = fmt::format("opencl:{}", i);
  return {devices, fmt::format("no OpenCL driver on this machine has a device; {}", kAdvice)};
}

}  // namespace
}  // namespace opencl

const DeviceList& OpenClDevices() {
  static const DeviceList list = opencl::AskDrivers();
  return list;
}

}  // namespace mgs::gpu
