#include "backends/opencl/device_layer.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs::opencl {
namespace {

constexpr size_t kCounters = KernelCounts().size();
// Of RunLayer in layer.cl.
constexpr cl_uint kSumsArgument = 7;
constexpr cl_uint kRuleArgument = 9;
constexpr cl_uint kLaunchArguments = 12;

template <typename... Values>
void SetArguments(cl_kernel kernel, cl_uint index, const Values&... values) {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): a buffer's argument is its handle
  (Check(Cl().clSetKernelArg(kernel, index++, sizeof(values), &values), "set an argument"), ...);
}

const void* CodesOf(const LayerCodes& codes, size_t side) {
  if (codes.float_data[side] != nullptr) return codes.float_data[side];
  return codes.data[side];
}

}  // namespace

DeviceLayer::DeviceLayer(const DeviceContext& device, const FixedLayer& fixed)
    : device_(device), layout_(*fixed.layout) {
  constexpr size_t kMostLength = size_t{1} << 22;  // so that a work group's counts fit 32 bits
  if (layout_.length > kMostLength)
    Fail("--backend: on OpenCL, a dot product has at most {} terms", kMostLength);
  std::vector<uint32_t> lane_of_output;
  for (size_t lane = 0; lane < layout_.live.size(); ++lane) {
    if (layout_.live[lane] != 0) lane_of_output.push_back(lane);
  }
  const size_t lane_span = std::ranges::max(layout_.lane_offsets) + lane_of_output.back() + 1;
  const bool has_floats = FamilyOf(fixed.format) == Family::kFloat;
  const size_t code_bytes = has_floats ? sizeof(FloatCode) : sizeof(int16_t);
  std::vector<uint32_t> starts;
  starts.reserve(2 * layout_.products.size());
  for (const LayerLayout::Product& product : layout_.products) {
    starts.push_back(product.rows);
    starts.push_back(product.lanes);
    operand_bytes_[0] =
        std::max(operand_bytes_[0], (product.rows + layout_.rows * layout_.length) * code_bytes);
    operand_bytes_[1] = std::max(operand_bytes_[1], (product.lanes + lane_span) * code_bytes);
  }
  const std::vector<uint32_t> offsets(layout_.lane_offsets.begin(), layout_.lane_offsets.end());
  lane_offsets_ = device.Upload(std::as_bytes(std::span(offsets)));
  lane_of_output_ = device.Upload(std::as_bytes(std::span(lane_of_output)));
  product_starts_ = device.Upload(std::as_bytes(std::span(starts)));
  for (size_t side = 0; side < 2; ++side) {
    constant_codes_[side] = fixed.constants[side];
    if (has_floats) constant_codes_[side] = fixed.float_constants[side];
    // A Conv's constant input is arranged anew for each run.
    if (side == 1 && layout_.planes) constant_codes_[side] = nullptr;
    if (constant_codes_[side] == nullptr) continue;
    constants_[side] =
        device.Upload({static_cast<const std::byte*>(constant_codes_[side]), operand_bytes_[side]});
  }
}

std::vector<DeviceLayer::Launch> DeviceLayer::PlanLaunches(const BuiltKernel& program) const {
  const DeviceLimits& limits = device_.limits();
  const size_t outputs =
      std::min<uint64_t>(limits.launch_outputs, limits.launch_macs / layout_.length);
  // The second and third dimensions of a grid are short on some GPUs.
  constexpr size_t kMostGroups = 65535;
  const size_t row_groups =
      std::clamp<size_t>(outputs / layout_.outputs_per_row / program.rows, 1, kMostGroups);
  const size_t rows = std::min(layout_.rows, row_groups * program.rows);
  const size_t products =
      rows < layout_.rows
          ? 1
          : std::clamp<size_t>(outputs / (rows * layout_.outputs_per_row), 1, kMostGroups);
  std::vector<Launch> launches;
  const size_t all = layout_.products.size();
  for (size_t product = 0; product < all; product += products) {
    for (size_t row = 0; row < layout_.rows; row += rows) {
      launches.push_back(
          {product, std::min(products, all - product), row, std::min(rows, layout_.rows - row)});
    }
  }
  return launches;
}

// The two operands, the table and the addends.
std::array<cl_mem, 4> DeviceLayer::UploadInputs(const KernelChoice& choice, const LayerCodes& codes,
                                                Queues& queues) const {
  cl_command_queue queue = queues.slots[0].queue.get();
  const auto write = [&](Scratch& scratch, const void* from, size_t bytes) {
    cl_mem memory = device_.Reserve(scratch, bytes);
    Check(Cl().clEnqueueWriteBuffer(queue, memory, CL_FALSE, 0, bytes, from, 0, nullptr, nullptr),
          "send a layer's input");
    return memory;
  };
  std::array<cl_mem, 4> inputs{};
  for (size_t side = 0; side < 2; ++side) {
    inputs[side] = CodesOf(codes, side) == constant_codes_[side]
                       ? constants_[side].get()
                       : write(queues.operands[side], CodesOf(codes, side), operand_bytes_[side]);
  }
  inputs[2] = inputs[3] = write(queues.table, choice.table.data(), sizeof(choice.table));
  if (codes.addends != nullptr)
    inputs[3] = write(queues.addends, codes.addends, layout_.outputs() * sizeof(float));
  // The other queue reads them too. Meanwhile the device works for other threads.
  Check(Cl().clFinish(queue), "send a layer's input");
  return inputs;
}

void DeviceLayer::Start(const BuiltKernel& program, cl_kernel kernel, const Launch& launch,
                        Queues::Slot& slot) const {
  const std::array<size_t, 3> group = {program.lanes, program.rows, 1};
  const std::array grid = {RoundUp(layout_.outputs_per_row, program.lanes),
                           RoundUp(launch.rows, program.rows), launch.products};
  const size_t sum_bytes =
      launch.products * launch.rows * layout_.outputs_per_row * sizeof(uint32_t);
  slot.counts_on_host.resize(grid[0] / group[0] * (grid[1] / group[1]) * grid[2] * kCounters);
  const size_t count_bytes = slot.counts_on_host.size() * sizeof(uint32_t);
  cl_mem sums = device_.Reserve(slot.sums, sum_bytes);
  cl_mem counts = device_.Reserve(slot.counts, count_bytes);
  SetArguments(kernel, kSumsArgument, sums, counts);
  SetArguments(kernel, kLaunchArguments, static_cast<cl_uint>(launch.first_product),
               static_cast<cl_uint>(launch.first_row), static_cast<cl_uint>(launch.rows));
  cl_command_queue queue = slot.queue.get();
  Check(Cl().clEnqueueNDRangeKernel(queue, kernel, 3, nullptr, grid.data(), group.data(), 0,
                                    nullptr, nullptr),
        "start a kernel");
  const auto read = [&](cl_mem from, size_t bytes, void* to) {
    Check(Cl().clEnqueueReadBuffer(queue, from, CL_FALSE, 0, bytes, to, 0, nullptr, nullptr),
          "fetch a layer's sums");
  };
  read(sums, sum_bytes, slot.sums_on_host.Reserve<std::byte>(sum_bytes));
  read(counts, count_bytes, slot.counts_on_host.data());
  Check(Cl().clFlush(queue), "start a kernel");
}

template <typename Sum>
void DeviceLayer::Store(const Launch& launch, Sum* sums, const LayerCodes& codes,
                        const SumTarget& target, Isa isa) const {
  const size_t width = layout_.outputs_per_row;
  const LaneRun whole_row{0, 0, width};
  for (size_t i = 0; i < launch.products; ++i) {
    const LayerLayout::Product& product = layout_.products[launch.first_product + i];
    const Slab<int16_t, Sum> slab{
        .rows = launch.rows, .sums = sums + i * launch.rows * width, .sum_stride = width};
    const SlabPlace place = PlaceOf(layout_, product, launch.first_row, 0, {&whole_row, 1}, 0);
    StoreSums(isa, slab, place, codes, target);
  }
}

Counts DeviceLayer::Run(const BuiltKernel& program, const KernelChoice& choice,
                        const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
                        Isa isa) const {
  const std::shared_ptr<Queues> queues = device_.BorrowQueues();
  Owned<cl_kernel>& kernel = queues->kernels[&program];
  if (!kernel)
    kernel = Create("make a kernel", Cl().clCreateKernel, program.handle.get(), "RunLayer");
  const auto [rows, lanes, table, addends] = UploadInputs(choice, codes, *queues);
  SetArguments(kernel.get(), 0, rows, lanes, lane_offsets_.get(), lane_of_output_.get(),
               product_starts_.get(), table, addends);
  SetArguments(kernel.get(), kRuleArgument, choice.rule, static_cast<cl_uint>(layout_.length),
               static_cast<cl_uint>(layout_.outputs_per_row));

  const std::vector<Launch> launches = PlanLaunches(program);
  KernelCounts counts{};
  Start(program, kernel.get(), launches[0], queues->slots[0]);
  for (size_t i = 0; i < launches.size(); ++i) {
    ThrowIfStopped();
    if (i + 1 < launches.size())
      Start(program, kernel.get(), launches[i + 1], queues->slots[(i + 1) % 2]);
    Queues::Slot& slot = queues->slots[i % 2];
    Check(Cl().clFinish(slot.queue.get()), "run a kernel");
    for (size_t j = 0; j < slot.counts_on_host.size(); ++j)
      counts[j % kCounters] += slot.counts_on_host[j];
    HasIntegerOperands(numerics)
        ? Store(launches[i], slot.sums_on_host.As<int32_t>(), codes, target, isa)
        : Store(launches[i], slot.sums_on_host.As<float>(), codes, target, isa);
  }
  return CountsOf(numerics, layout_, counts);
}

}  // namespace mgs::opencl
