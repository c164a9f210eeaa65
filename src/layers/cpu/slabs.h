// Cuts a layer into slabs for the kernels, and shares them among threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include "kernels/slab.h"
#include "layers/cpu/handover.h"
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

// The planes of the next layer, where a layer hands over codes.
struct HandedCodes {
  const Handover* handover = nullptr;
  int16_t* planes = nullptr;
  std::atomic<bool> are_finite = true;
};

// Sums that are scaled into a layer's output tensor, or if `handed` is set, into that instead.
struct ScaledSums {
  const OutputStage* stage;
  float* output;
  HandedCodes* handed = nullptr;
};

// Where the sums of a slab belong.
struct SlabPlace {
  const LayerLayout& layout;
  size_t output;
  size_t first_channel;
  size_t band;
  std::span<const LaneRun> runs;
  int worker;  // among the context's
  // Of a MatMul, counting through all the matrices of each operand.
  size_t first_row;
  size_t first_lane;

  template <typename AnySlab>
  void Finish(Isa isa, const AnySlab& slab, const ScaledSums& target,
              TokenScales tokens = {}) const {
    if (tokens.rows != nullptr) tokens.rows += first_row;
    if (tokens.lanes != nullptr) tokens.lanes += first_lane;
    const OutputStage& stage = *target.stage;
    Epilogue epilogue{&stage.scale[first_channel],
                      &stage.bias[first_channel],
                      layout.channels_in_lanes,
                      stage.clamp,
                      runs,
                      slab.rows,
                      slab.sum_stride,
                      layout.outputs_per_row,
                      tokens};
    HandedCodes* handed = target.handed;
    if (handed == nullptr) return FinishSums(isa, epilogue, slab.sums, target.output + output);
    const Handover& handover = *handed->handover;
    epilogue.output_stride = handover.channel_size;
    int16_t* planes = handed->planes + output / layout.outputs_per_row * handover.channel_size;
    if (!PlaceCodes(isa, epilogue, slab.sums, handover.rule, handover.placements[band], planes))
      handed->are_finite = false;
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

enum class Stacks { kNever, kWelcome };

// Calls compute(slab, place, panel) for all slabs, and adds up the counts that it returns. Both
// operands are in memory from a Buffer, and `lanes` is from LayerLayout::ArrangeLanes().
template <typename Sum, typename Operand, typename Compute>
Counts ForEachSlab(const LayerLayout& layout, const Operand* rows, const Operand* lanes,
                   LayerContext& context, Compute&& compute, Stacks stacks = Stacks::kNever) {
  constexpr uint64_t kMinSharedMacs = 1 << 18;  // waking threads must be worth it
  const size_t threads = layout.macs() < kMinSharedMacs ? 1 : context.workers.size();
  const size_t stack_rows = stacks == Stacks::kWelcome ? layout.StackRows(threads) : 1;
  // The products of one image are then taken for the rows of a single one.
  const size_t joined = stack_rows > 1 ? layout.channels : 1;
  const size_t all_rows = layout.rows * joined;
  const size_t slab_rows = stack_rows > 1 ? stack_rows : layout.SlabRows(threads);
  const size_t row_slabs = CeilDiv(all_rows, slab_rows);
  const size_t slabs_per_product = row_slabs * layout.bands.size();

  for (LayerContext::Worker& worker : context.workers) worker.counts = {};
  const auto run_slab = [&](size_t index, int worker_index) {
    ThrowIfStopped();
    LayerContext::Worker& worker = context.workers[worker_index];
    const auto& product = layout.products[index / slabs_per_product * joined];
    // A stack reads its own planes, which it follows from band to band.
    const size_t within = index % slabs_per_product;
    const size_t band_index = joined > 1 ? within % layout.bands.size() : within / row_slabs;
    const size_t row = (joined > 1 ? within / layout.bands.size() : within % row_slabs) * slab_rows;
    const auto& band = layout.bands[band_index];
    const Slab<Operand, Sum> whole{.length = layout.length,
                                   .lanes = band.lanes,
                                   .row_data = rows + product.rows,
                                   .row_stride = layout.length,
                                   .lane_data = lanes + product.lanes + band.first_lane,
                                   .lane_offsets = layout.lane_offsets.data(),
                                   .live = &layout.live[band.first_lane],
                                   .taps = layout.taps,
                                   .stack_stride = joined > 1 ? layout.products[1].lanes : 0};
    Slab<Operand, Sum> slab = whole.Rows(row, std::min(slab_rows, all_rows - row));
    slab.sum_stride = RoundUp(band.lanes, kMaxPanelLanes);
    slab.sums = worker.sums.Reserve<Sum>(slab.rows * slab.sum_stride);
    const SlabPlace place{layout,
                          product.output + row * layout.outputs_per_row,
                          layout.channels_in_lanes ? band.first_lane : product.first_channel + row,
                          band_index,
                          band.runs,
                          worker_index,
                          product.rows / layout.length + row,
                          product.lanes / layout.length + band.first_lane};
    worker.counts += compute(slab, place, worker.panel);
  };
  ParallelFor(layout.products.size() / joined * slabs_per_product, static_cast<int>(threads),
              run_slab);

  Counts counts{.macs = layout.macs()};
  for (const LayerContext::Worker& worker : context.workers) counts += worker.counts;
  return counts;
}

// A layer as ONNX defines it. `output` already has its shape.
void RunInFp32(const LayerLayout& layout, const OperandTensors& operands, const OutputStage& stage,
               LayerContext& context, Tensor& output);

}  // namespace mgs
