// Cuts a layer into slabs for the kernels, and shares them among threads.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/slab.h"
#include "layers/cpu/layout.h"
#include "layers/layer.h"
#include "mgs/numerics.h"
#include "util/parallel.h"
#include "util/stop.h"

namespace mgs {

// How one sample's layers run, and the memory that they reuse.
struct LayerContext {
  struct alignas(64) Worker {
    Buffer panel;
    Buffer sums;
    Counts counts;
  };

  LayerContext(Isa target, int threads) : isa(target), workers(threads) {}

  int threads() const { return static_cast<int>(workers.size()); }

  Isa isa;
  bool overflow_is_rare = false;  // a hint, which changes no result
  std::vector<Worker> workers;
  Buffer row_operand;
  Buffer lane_operand;
  Buffer planes;
  Buffer exact_sums;
  Buffer rows_by_tap;
  std::array<Buffer, 3> long_codes;  // the same three for codes of 32 bits
  std::array<Buffer, 2> token_scales;
  std::array<Buffer, 2> halves;  // of both operands, in one pass
  Tensor rotated;
  Tensor centred;
  Tensor spare;
};

// Where the sums of a slab belong.
struct SlabPlace {
  const LayerLayout& layout;
  size_t output;
  size_t first_channel;
  std::span<const LaneRun> runs;
  int worker;  // among the context's
  // Of a MatMul, counting through all the matrices of each operand.
  size_t first_row;
  size_t first_lane;

  template <typename AnySlab>
  void Finish(Isa isa, const AnySlab& slab, const OutputStage& stage, float* layer_output,
              TokenScales tokens = {}) const {
    if (tokens.rows != nullptr) tokens.rows += first_row;
    if (tokens.lanes != nullptr) tokens.lanes += first_lane;
    FinishSums(isa,
               {&stage.scale[first_channel], &stage.bias[first_channel], layout.channels_in_lanes,
                stage.clamp, runs, slab.rows, slab.sum_stride, layout.outputs_per_row, tokens},
               slab.sums, layer_output + output);
  }

  template <typename AnySlab, typename T>
  void CopySums(const AnySlab& slab, T* layer_output) const {
    for (size_t row = 0; row < slab.rows; ++row) {
      for (const LaneRun& run : runs) {
        std::copy_n(slab.Sums(row) + run.lane, run.count,
                    layer_output + output + row * layout.outputs_per_row + run.output);
      }
    }
  }
};

inline SlabPlace PlaceOf(const LayerLayout& layout, const LayerLayout::Product& product, size_t row,
                         size_t first_lane, std::span<const LaneRun> runs, int worker) {
  return {layout,
          product.output + row * layout.outputs_per_row,
          layout.channels_in_lanes ? first_lane : product.first_channel + row,
          runs,
          worker,
          product.rows / layout.length + row,
          product.lanes / layout.length + first_lane};
}

// Calls compute(slab, place, panel) for all slabs, and adds up the counts that it returns. Both
// operands are in memory from a Buffer, and `lanes` is from LayerLayout::ArrangeLanes().
template <typename Sum, typename Operand, typename Compute>
Counts ForEachSlab(const LayerLayout& layout, const Operand* rows, const Operand* lanes,
                   LayerContext& context, Compute&& compute) {
  constexpr uint64_t kMinSharedMacs = 1 << 18;  // waking threads must be worth it
  const size_t threads = layout.macs() < kMinSharedMacs ? 1 : context.workers.size();
  const size_t slab_rows = layout.SlabRows(threads);
  const size_t row_slabs = CeilDiv(layout.rows, slab_rows);
  const size_t slabs_per_product = row_slabs * layout.bands.size();

  for (LayerContext::Worker& worker : context.workers) worker.counts = {};
  const auto run_slab = [&](size_t index, int worker_index) {
    ThrowIfStopped();
    LayerContext::Worker& worker = context.workers[worker_index];
    const auto& product = layout.products[index / slabs_per_product];
    const auto& band = layout.bands[index % slabs_per_product / row_slabs];
    const size_t row = index % row_slabs * slab_rows;
    Slab<Operand, Sum> slab{.length = layout.length,
                            .rows = std::min(slab_rows, layout.rows - row),
                            .lanes = band.lanes,
                            .row_data = rows + product.rows + row * layout.length,
                            .row_stride = layout.length,
                            .lane_data = lanes + product.lanes + band.first_lane,
                            .lane_offsets = layout.lane_offsets.data(),
                            .live = &layout.live[band.first_lane],
                            .sum_stride = RoundUp(band.lanes, kMaxPanelLanes),
                            .taps = layout.taps};
    slab.sums = worker.sums.Reserve<Sum>(slab.rows * slab.sum_stride);
    const SlabPlace place = PlaceOf(layout, product, row, band.first_lane, band.runs, worker_index);
    worker.counts += compute(slab, place, worker.panel);
  };
  ParallelFor(layout.products.size() * slabs_per_product, static_cast<int>(threads), run_slab);

  Counts counts{.macs = layout.macs()};
  for (const LayerContext::Worker& worker : context.workers) counts += worker.counts;
  return counts;
}

// A layer as ONNX defines it. `output` already has its shape.
void RunInFp32(const LayerLayout& layout, const OperandTensors& operands, const OutputStage& stage,
               LayerContext& context, Tensor& output);

}  // namespace mgs
