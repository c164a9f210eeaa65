// Cuts a layer into blocks for the kernels, and shares them among threads.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/slab.h"
#include "layers/geometry.h"
#include "mgs/numerics.h"
#include "util/parallel.h"
#include "util/stop.h"

namespace mgs {

// How one image's layers run, and the memory that they reuse.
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
  std::array<Buffer, 3> long_codes;  // the same three for codes of 32 bits
  std::array<Buffer, 2> token_scales;
  Tensor centred;
};

// What turns a layer's sums into its output, with an entry for each output channel.
struct OutputStage {
  std::vector<float> scale;
  std::vector<float> bias;
  Clamp clamp;
};

// Where the sums of a block belong.
struct SlabPlace {
  const LayerGeometry& geometry;
  size_t output;
  size_t first_channel;
  std::span<const LaneRun> runs;
  int worker;  // among the context's
  // Of a MatMul, counting through all the matrices of each operand.
  size_t first_row;
  size_t first_lane;

  template <typename Block>
  void Finish(Isa isa, const Block& block, const OutputStage& stage, float* layer_output,
              TokenScales tokens = {}) const {
    if (tokens.rows != nullptr) tokens.rows += first_row;
    if (tokens.lanes != nullptr) tokens.lanes += first_lane;
    FinishSums(isa,
               {&stage.scale[first_channel], &stage.bias[first_channel], geometry.channels_in_lanes,
                stage.clamp, runs, block.rows, block.sum_stride, geometry.outputs_per_row, tokens},
               block.sums, layer_output + output);
  }

  template <typename Block, typename T>
  void CopySums(const Block& block, T* layer_output) const {
    for (size_t row = 0; row < block.rows; ++row) {
      for (const LaneRun& run : runs) {
        std::copy_n(block.Sums(row) + run.lane, run.count,
                    layer_output + output + row * geometry.outputs_per_row + run.output);
      }
    }
  }
};

inline SlabPlace PlaceOf(const LayerGeometry& geometry, const LayerGeometry::Product& product,
                         size_t row, size_t first_lane, std::span<const LaneRun> runs, int worker) {
  return {geometry,
          product.output + row * geometry.outputs_per_row,
          geometry.channels_in_lanes ? first_lane : product.first_channel + row,
          runs,
          worker,
          product.rows / geometry.length + row,
          product.lanes / geometry.length + first_lane};
}

// Calls compute(block, place, panel) for all blocks, and adds up the counts that it returns. Both
// operands are in memory from a Buffer, and `lanes` is from LayerGeometry::ArrangeLanes().
template <typename Sum, typename Operand, typename Compute>
Counts ForEachSlab(const LayerGeometry& geometry, const Operand* rows, const Operand* lanes,
                   LayerContext& context, Compute&& compute) {
  constexpr uint64_t kMinSharedMacs = 1 << 18;  // waking threads must be worth it
  const size_t threads = geometry.macs() < kMinSharedMacs ? 1 : context.workers.size();
  const size_t block_rows = geometry.SlabRows(threads);
  const size_t row_blocks = CeilDiv(geometry.rows, block_rows);
  const size_t blocks_per_product = row_blocks * geometry.bands.size();

  for (LayerContext::Worker& worker : context.workers) worker.counts = {};
  const auto run_block = [&](size_t index, int worker_index) {
    ThrowIfStopped();
    LayerContext::Worker& worker = context.workers[worker_index];
    const auto& product = geometry.products[index / blocks_per_product];
    const auto& band = geometry.bands[index % blocks_per_product / row_blocks];
    const size_t row = index % row_blocks * block_rows;
    Slab<Operand, Sum> block{.length = geometry.length,
                             .rows = std::min(block_rows, geometry.rows - row),
                             .lanes = band.lanes,
                             .row_data = rows + product.rows + row * geometry.length,
                             .row_stride = geometry.length,
                             .lane_data = lanes + product.lanes + band.first_lane,
                             .lane_offsets = geometry.lane_offsets.data(),
                             .live = &geometry.live[band.first_lane],
                             .sum_stride = RoundUp(band.lanes, kMaxPanelLanes)};
    block.sums = worker.sums.Reserve<Sum>(block.rows * block.sum_stride);
    const SlabPlace place =
        PlaceOf(geometry, product, row, band.first_lane, band.runs, worker_index);
    worker.counts += compute(block, place, worker.panel);
  };
  ParallelFor(geometry.products.size() * blocks_per_product, static_cast<int>(threads), run_block);

  Counts counts{.macs = geometry.macs()};
  for (const LayerContext::Worker& worker : context.workers) counts += worker.counts;
  return counts;
}

}  // namespace mgs
