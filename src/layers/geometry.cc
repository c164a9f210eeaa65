#include "layers/geometry.h"

#include <algorithm>

#include "graph/strided.h"
#include "kernels/slab.h"
#include "util/fail.h"

namespace mgs {
namespace {

void SplitIntoBands(const std::vector<LaneRun>& runs, LayerGeometry& geometry) {
  constexpr size_t kSumsPerBand = size_t{1} << 14;
  constexpr size_t kMaxBandLanes = 1024;
  const size_t rows = std::min(geometry.rows, LayerGeometry::kMaxSlabRows);
  const size_t most_lanes = std::min(RoundUp(kSumsPerBand / rows, kMaxPanelLanes), kMaxBandLanes);
  const size_t lanes = runs.back().lane + runs.back().count;
  const size_t band_lanes = RoundUp(CeilDiv(lanes, CeilDiv(lanes, most_lanes)), kMaxPanelLanes);
  geometry.live.assign(RoundUp(lanes, kMaxPanelLanes), 0);
  for (LaneRun run : runs) {
    std::fill_n(&geometry.live[run.lane], run.count, -1);
    geometry.outputs_per_row += run.count;
    while (run.count > 0) {
      const size_t within = run.lane % band_lanes;
      if (geometry.bands.empty() || geometry.bands.back().first_lane != run.lane - within) {
        geometry.bands.push_back({run.lane - within, 0, {}});
      }
      const size_t count = std::min(run.count, band_lanes - within);
      geometry.bands.back().runs.push_back({within, run.output, count});
      geometry.bands.back().lanes = within + count;
      run = {run.lane + count, run.output + count, run.count - count};
    }
  }
}

}  // namespace

size_t LayerGeometry::SlabRows(size_t threads) const {
  constexpr size_t kSharedSlabRows = 96;
  constexpr size_t kVectorRows = 16;
  constexpr size_t kTileRows = 48;  // a multiple of every kernel's
  const size_t blocks = CeilDiv(rows, threads > 1 ? kSharedSlabRows : kMaxSlabRows);
  const size_t blocks_for_threads = CeilDiv(threads, products.size() * bands.size());
  if (blocks_for_threads > blocks) return RoundUp(CeilDiv(rows, blocks_for_threads), kVectorRows);
  return RoundUp(CeilDiv(rows, blocks), threads > 1 ? kVectorRows : kTileRows);
}

LayerGeometry ConvGeometry(const Node& node, const Shape& input, const Shape& weights) {
  const int64_t groups = node.Int("group", 1);
  if (input.size() < 3 || weights.size() != input.size() || Elements(weights) == 0 || groups < 1 ||
      weights[0] % groups != 0 || weights[1] * groups != input[1]) {
    Fail("weights of shape {} with group = {} do not fit an input of shape {}", ToString(weights),
         groups, ToString(input));
  }
  const Shape kernel(weights.begin() + 2, weights.end());
  if (node.Ints("kernel_shape", kernel) != kernel) {
    Fail("its kernel_shape disagrees with its weights of shape {}", ToString(weights));
  }
  const Window window(node, input, kernel);
  LayerGeometry geometry;
  geometry.output_shape = window.OutputShape(input[0], weights[0]);
  if (Elements(geometry.output_shape) == 0) Fail("its output is empty");
  const ConvPlanes& planes = geometry.planes.emplace(window, input[0] * input[1]);
  geometry.channels = weights[0];
  geometry.rows = weights[0] / groups;
  const std::vector<size_t> taps = planes.TapOffsets();
  for (int64_t channel = 0; channel < weights[1]; ++channel) {
    for (const size_t tap : taps) {
      geometry.lane_offsets.push_back(channel * planes.channel_size() + tap);
    }
  }
  geometry.length = geometry.lane_offsets.size();
  SplitIntoBands(planes.OutputRuns(), geometry);
  for (int64_t index = 0; index < input[0] * groups; ++index) {
    const size_t channel = index % groups * geometry.rows;
    geometry.products.push_back({channel * geometry.length,
                                 index * weights[1] * planes.channel_size(),
                                 index * geometry.rows * geometry.outputs_per_row, channel});
  }
  return geometry;
}

LayerGeometry MatMulGeometry(Shape left, Shape right, bool channels_in_lanes) {
  const std::string shapes = ToString(left) + " and " + ToString(right);
  const bool left_is_vector = left.size() == 1;
  const bool right_is_vector = right.size() == 1;
  if (left_is_vector) left.insert(left.begin(), 1);
  if (right_is_vector) right.push_back(1);
  if (left.empty() || right.empty() || left.back() != right.end()[-2] || Elements(left) == 0 ||
      Elements(right) == 0) {
    Fail("matrices of shapes {} cannot be multiplied", shapes);
  }
  const int64_t rows = left.end()[-2];
  const size_t lanes = right.back();
  const Shape left_batch(left.begin(), left.end() - 2);
  const Shape right_batch(right.begin(), right.end() - 2);
  const Shape batch = Broadcast(left_batch, right_batch);

  LayerGeometry geometry;
  geometry.output_shape = batch;
  if (!left_is_vector) geometry.output_shape.push_back(rows);
  if (!right_is_vector) geometry.output_shape.push_back(right.back());
  Elements(geometry.output_shape);  // refuses an output that is too large
  geometry.length = left.back();
  // Matrices that share their right operand are one taller matrix.
  const bool stacked = channels_in_lanes && Elements(right_batch) == 1;
  geometry.rows = stacked ? Elements(batch) * rows : rows;
  geometry.channels_in_lanes = channels_in_lanes;
  geometry.channels = channels_in_lanes ? lanes : rows;
  for (size_t k = 0; k < geometry.length; ++k) geometry.lane_offsets.push_back(k * lanes);
  SplitIntoBands({{0, 0, lanes}}, geometry);
  if (stacked) {
    geometry.products = {{0, 0, 0, 0}};
    return geometry;
  }
  ForEachStretch<2>(
      batch, {BroadcastStrides(left_batch, batch), BroadcastStrides(right_batch, batch)},
      [&](int64_t position, int64_t count, auto at, auto steps) {
        for (int64_t i = 0; i < count; ++i) {
          geometry.products.push_back({(at[0] + i * steps[0]) * rows * geometry.length,
                                       (at[1] + i * steps[1]) * geometry.length * lanes,
                                       (position + i) * rows * lanes, 0});
        }
      });
  return geometry;
}

}  // namespace mgs
