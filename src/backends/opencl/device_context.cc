#include "backends/opencl/device_context.h"

#include <algorithm>
#include <bit>

#include "util/fail.h"
#include "util/text.h"

namespace mgs::opencl {

DeviceContext::DeviceContext(const ListedDevice& device, DeviceLimits limits)
    : id_(device.id),
      name_(device.name),
      limits_(limits),
      context_(
          Create("open the device", Cl().clCreateContext, nullptr, 1, &id_, nullptr, nullptr)) {
  const auto info = Cl().clGetDeviceInfo;
  limits_.buffer_bytes = std::min<uint64_t>(limits.buffer_bytes,
                                            Ask<cl_ulong>(info, id_, CL_DEVICE_MAX_MEM_ALLOC_SIZE));
  limits_.launch_outputs =
      std::min<uint64_t>(limits.launch_outputs, limits_.buffer_bytes / sizeof(uint32_t));
  limits_.group_items =
      std::min(limits.group_items, Ask<size_t>(info, id_, CL_DEVICE_MAX_WORK_GROUP_SIZE));
}

Owned<cl_program> DeviceContext::Compile(const std::string& source,
                                         const std::string& options) const {
  const char* text = source.c_str();
  Owned<cl_program> program =
      Create("read a kernel", Cl().clCreateProgramWithSource, context_.get(), 1, &text, nullptr);
  const cl_int status =
      Cl().clBuildProgram(program.get(), 1, &id_, options.c_str(), nullptr, nullptr);
  if (status == CL_SUCCESS) return program;
  constexpr size_t kMostLog = 600;
  const std::string log =
      AskText(Cl().clGetProgramBuildInfo, program.get(), id_, CL_PROGRAM_BUILD_LOG);
  Fail(
      "the OpenCL driver of {} cannot build a kernel (error {}), so use --backend cpu; it says: {}",
      name_, status, Printable(log.substr(0, kMostLog)));
}

BuiltKernel DeviceContext::Build(const KernelChoice& choice) const {
  constexpr size_t kLanes = 32;  // a warp, so that the row operand is broadcast
  constexpr size_t kLanesOfOneRow = 64;
  const auto info = Cl().clGetDeviceInfo;
  std::vector<size_t> sides(Ask<cl_uint>(info, id_, CL_DEVICE_MAX_WORK_ITEM_DIMENSIONS));
  Check(info(id_, CL_DEVICE_MAX_WORK_ITEM_SIZES, sides.size() * sizeof(size_t), sides.data(),
             nullptr),
        "answer a query");
  for (size_t items = std::bit_floor(limits_.group_items); items != 0; items /= 2) {
    const size_t lanes =
        std::min({choice.has_few_rows ? kLanesOfOneRow : kLanes, items, sides.at(0)});
    const size_t rows = choice.has_few_rows ? 1 : std::min(items / lanes, sides.at(1));
    Owned<cl_program> program =
        Compile(WholeSource(choice.source),
                fmt::format("-cl-std=CL1.2 -w -DROWS={} -DLANES={} -DDEPTH={} {}", rows, lanes,
                            kTileDepth, choice.definitions));
    const Owned<cl_kernel> kernel =
        Create("make a kernel", Cl().clCreateKernel, program.get(), "RunLayer");
    const auto of_kernel = Cl().clGetKernelWorkGroupInfo;
    if (Ask<size_t>(of_kernel, kernel.get(), id_, CL_KERNEL_WORK_GROUP_SIZE) >= rows * lanes &&
        Ask<cl_ulong>(of_kernel, kernel.get(), id_, CL_KERNEL_LOCAL_MEM_SIZE) <=
            Ask<cl_ulong>(info, id_, CL_DEVICE_LOCAL_MEM_SIZE)) {
      return {std::move(program), rows, lanes};
    }
  }
  Fail("the OpenCL device {} has too little local memory for a kernel; use --backend cpu", name_);
}

Owned<cl_mem> DeviceContext::Allocate(cl_mem_flags flags, size_t bytes,
                                      const void* contents) const {
  if (bytes > limits_.buffer_bytes) {
    Fail(
        "the OpenCL device {} is out of memory: the layer needs {} bytes in one piece, and it "
        "allows {}; use --backend cpu",
        name_, bytes, limits_.buffer_bytes);
  }
  return Create("allocate memory", Cl().clCreateBuffer, context_.get(), flags, bytes,
                const_cast<void*>(contents));
}

Owned<cl_mem> DeviceContext::Upload(std::span<const std::byte> bytes) const {
  return Allocate(CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR, bytes.size(), bytes.data());
}

cl_mem DeviceContext::Reserve(Scratch& scratch, size_t bytes) const {
  if (scratch.bytes < bytes) {
    scratch = {};
    scratch = {Allocate(CL_MEM_READ_WRITE, bytes, nullptr), bytes};
  }
  return scratch.memory.get();
}

std::shared_ptr<Queues> DeviceContext::BorrowQueues() const {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) {
    auto queues = std::make_unique<Queues>();
    for (Queues::Slot& slot : queues->slots)
      slot.queue = Create("make a queue", Cl().clCreateCommandQueue, context_.get(), id_, 0);
    idle_.push_back(std::move(queues));
  }
  Queues* lent = idle_.back().release();
  idle_.pop_back();
  return {lent, [this](Queues* queues) {
            for (const Queues::Slot& slot : queues->slots) Cl().clFinish(slot.queue.get());
            const std::lock_guard relock(mutex_);
            idle_.emplace_back(queues);
          }};
}

}  // namespace mgs::opencl
