#include "layers/cpu/layout.h"

#include <algorithm>

#include "kernels/slab.h"

namespace mgs {
namespace {

void SplitIntoBands(const std::vector<LaneRun>& runs, LayerLayout& layout) {
  constexpr size_t kSumsPerBand = size_t{1} << 14;
  const size_t rows = std::min(layout.rows, LayerLayout::kMaxSlabRows);
  const size_t most_lanes =
      std::min(RoundUp(kSumsPerBand / rows, kMaxPanelLanes), LayerLayout::kMaxBandLanes);
  const size_t lanes = runs.back().lane + runs.back().count;
  const size_t band_lanes = RoundUp(CeilDiv(lanes, CeilDiv(lanes, most_lanes)), kMaxPanelLanes);
  layout.live.assign(RoundUp(lanes, kMaxPanelLanes), 0);
  for (LaneRun run : runs) {
    std::fill_n(&layout.live[run.lane], run.count, -1);
    while (run.count > 0) {
      const size_t within = run.lane % band_lanes;
      if (layout.bands.empty() || layout.bands.back().first_lane != run.lane - within) {
        layout.bands.push_back({run.lane - within, 0, {}});
      }
      const size_t count = std::min(run.count, band_lanes - within);
      layout.bands.back().runs.push_back({within, run.output, count});
      layout.bands.back().lanes = within + count;
      run = {run.lane + count, run.output + count, run.count - count};
    }
  }
}

}  // namespace

size_t LayerLayout::SlabRows(size_t threads) const {
  constexpr size_t kSharedSlabRows = 96;
  constexpr size_t kVectorRows = 16;
  constexpr size_t kTileRows = 48;  // a multiple of every kernel's
  const size_t slabs = CeilDiv(rows, threads > 1 ? kSharedSlabRows : kMaxSlabRows);
  const size_t slabs_for_threads = CeilDiv(threads, products.size() * bands.size());
  if (slabs_for_threads > slabs) return RoundUp(CeilDiv(rows, slabs_for_threads), kVectorRows);
  return RoundUp(CeilDiv(rows, slabs), threads > 1 ? kVectorRows : kTileRows);
}

size_t LayerLayout::StackRows(size_t threads) const {
  constexpr size_t kSumsPerStack = 1 << 13;
  if (!planes || rows != 1) return 1;
  const size_t most = kSumsPerStack / RoundUp(bands.front().lanes, kMaxPanelLanes);
  return std::min(most / 4 * 4, CeilDiv(channels, threads));
}

LayerLayout::LayerLayout(const LayerShape& shape) : LayerShape(shape) {
  size_t lane_matrix = length * outputs_per_row;  // in elements
  if (window) {
    size_t inputs = length;  // channels of one group
    for (const WindowAxis& axis : window->axes) inputs /= axis.kernel;
    const ConvPlanes& arranged = planes.emplace(*window, matrices.size() * inputs);
    const std::vector<size_t> taps = arranged.TapOffsets();
    for (size_t channel = 0; channel < inputs; ++channel) {
      for (const size_t tap : taps) lane_offsets.push_back(channel * arranged.channel_size() + tap);
    }
    lane_matrix = inputs * arranged.channel_size();
    SplitIntoBands(arranged.OutputRuns(), *this);
  } else {
    for (size_t k = 0; k < length; ++k) lane_offsets.push_back(k * outputs_per_row);
    SplitIntoBands({{0, 0, outputs_per_row}}, *this);
  }
  for (const auto [of_rows, of_lanes] : matrices) {
    products.push_back({of_rows * rows * length, of_lanes * lane_matrix,
                        products.size() * rows * outputs_per_row, window ? of_rows * rows : 0});
  }
}

}  // namespace mgs
