// A layer's tables and weights on a device, and the launches that run it.
#pragma once

#include "backends/opencl/device_context.h"
#include "backends/products/multiplier.h"

namespace mgs::opencl {

class DeviceLayer {
 public:
  DeviceLayer(const DeviceContext& device, const FixedLayer& fixed);

  // `program` was built for `choice`.
  Counts Run(const BuiltKernel& program, const KernelChoice& choice, const Numerics& numerics,
             const LayerCodes& codes, const SumTarget& target, Isa isa) const;

 private:
  // Either whole products, or some rows of one.
  struct Launch {
    size_t first_product;
    size_t products;
    size_t first_row;
    size_t rows;
  };

  std::vector<Launch> PlanLaunches(const BuiltKernel& program) const;
  std::array<cl_mem, 4> UploadInputs(const KernelChoice& choice, const LayerCodes& codes,
                                     Queues& queues) const;
  void Start(const BuiltKernel& program, cl_kernel kernel, const Launch& launch,
             Queues::Slot& slot) const;
  template <typename Sum>
  void Store(const Launch& launch, Sum* sums, const LayerCodes& codes, const SumTarget& target,
             Isa isa) const;

  const DeviceContext& device_;
  const LayerLayout& layout_;
  std::array<size_t, 2> operand_bytes_{};
  std::array<const void*, 2> constant_codes_{};
  std::array<Owned<cl_mem>, 2> constants_;
  Owned<cl_mem> lane_offsets_;
  Owned<cl_mem> lane_of_output_;
  Owned<cl_mem> product_starts_;
};

// Fails unless the program equals the scalar reference on a small product. That is made up, but has
// the same kernel as `like` under these numerics.
void SelfTest(const DeviceContext& device, const BuiltKernel& program, const Numerics& numerics,
              const LayerCodes& like);

}  // namespace mgs::opencl
