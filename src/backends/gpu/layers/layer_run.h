#pragma once

#include "backends/gpu/layers/device_layer.h"
#include "backends/gpu/products/launches.h"

namespace mgs::gpu {

// One layer on one batch. It encodes each operand once for each coding that a kernel wants. The
// codes lie in the station's memory, so a later run of any layer replaces them.
class LayerRun {
 public:
  using TakeCounts = std::function<void(size_t sample, const Counts&)>;

  // `values` are W and X in FP32. That of a constant is not used.
  LayerRun(Station& station, const DeviceLayer& layer, std::array<DeviceTensor, 2> values,
           size_t samples)
      : station_(station), layer_(layer), values_(values), samples_(samples) {}

  Station& station() const { return station_; }
  const DeviceLayer& layer() const { return layer_; }
  size_t samples() const { return samples_; }

  KernelChoice Choose(const Numerics& numerics, Goal goal) const;
  // With the codes and their scales, and with an ending that applies the layer's whole stage.
  ProductCall CallFor(Coding coding);
  void Multiply(const KernelChoice& choice, const ProductCall& call) const {
    gpu::Multiply(station_, layer_.arrangement(), choice, call);
  }

  // The layer's output. `adjust` may change the ending. `take` gets all counts but those of
  // WorkOf(), perhaps in parts.
  void Run(const Numerics& numerics, const Block& output,
           const std::function<void(ProductArguments&)>& adjust, const TakeCounts& take = {});
  // Only the counts of `mgs`.
  void Count(Numerics numerics, const TakeCounts& take);

 private:
  DeviceTensor CodesOf(size_t operand, Coding coding);
  DeviceTensor Encoded(size_t operand, Coding coding);
  DeviceTensor FloatCodesOf(size_t operand);
  void FindScales(size_t operand);

  Station& station_;
  const DeviceLayer& layer_;
  const std::array<DeviceTensor, 2> values_;
  const size_t samples_;
  std::map<std::pair<size_t, Coding>, DeviceTensor> codes_;
  std::array<Scaling, 2> scalings_{};
  std::array<const Block*, 2> largest_{};
};

}  // namespace mgs::gpu
