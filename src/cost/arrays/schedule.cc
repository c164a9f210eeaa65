#include "cost/arrays/schedule.h"

namespace mgs {
namespace {

constexpr std::array kWorkCounts = {&ArrayWork::macs,
                                    &ArrayWork::sums,
                                    &ArrayWork::cycles,
                                    &ArrayWork::steps,
                                    &ArrayWork::load_steps,
                                    &ArrayWork::idle_steps,
                                    &ArrayWork::idle_column_steps,
                                    &ArrayWork::idle_row_steps,
                                    &ArrayWork::weight_reads,
                                    &ArrayWork::activation_reads};
static_assert(sizeof(ArrayWork) == kWorkCounts.size() * sizeof(uint64_t));

// The sizes of the blocks that cover `total`, each with how many there are.
std::array<std::array<size_t, 2>, 2> BlocksOf(size_t total, size_t size) {
  return {{{size, total / size}, {total % size, total % size == 0 ? 0U : 1U}}};
}

}  // namespace

ArrayWork& ArrayWork::operator+=(const ArrayWork& other) {
  for (const auto count : kWorkCounts) this->*count += other.*count;
  return *this;
}

Schedule::Schedule(const LayerShape& shape, const Numerics& numerics, const ArraySpec& array)
    : shape_(shape), array_(array), order_(shape.OrderUnder(numerics)) {
  order_.lanes = UnitLanesOf(numerics);
}

size_t Schedule::tiles() const {
  return products() * CeilDiv<size_t>(channels(), array_.columns) *
         CeilDiv(positions(), array_.positions());
}

TilePlace Schedule::TileAt(size_t tile) const {
  const size_t columns = array_.columns;
  const size_t stripes = CeilDiv(positions(), array_.positions());
  const size_t blocks = CeilDiv(channels(), columns);
  const size_t channel = tile / stripes % blocks * columns;
  const size_t position = tile % stripes * array_.positions();
  return {tile / stripes / blocks, channel, std::min(columns, channels() - channel), position,
          std::min(array_.positions(), positions() - position)};
}

uint64_t Schedule::OutputAt(size_t product, size_t channel, size_t position) const {
  if (shape_.channels_in_lanes) std::swap(channel, position);
  return (product * shape_.rows + channel) * shape_.outputs_per_row + position;
}

ArrayWork Schedule::WorkOf(size_t channels, size_t positions) const {
  const uint64_t groups = order_.groups();
  const uint64_t sums = channels * positions;
  const uint64_t cycles = groups * (array_.weights_stay() ? positions : 1);
  return {.macs = sums * order_.length,
          .sums = sums,
          .cycles = cycles,
          .steps = sums * groups,
          .load_steps = groups * (array_.weights_stay() ? channels : sums),
          .idle_steps = cycles * array_.columns * array_.rows - sums * groups,
          .idle_column_steps = (array_.columns - channels) * positions * groups,
          .idle_row_steps = (cycles * array_.rows - positions * groups) * channels,
          .weight_reads = channels * order_.length,
          .activation_reads = positions * order_.length};
}

ArrayWork Schedule::Work() const {
  ArrayWork total;
  for (const auto [tile_channels, across] : BlocksOf(channels(), array_.columns)) {
    for (const auto [tile_positions, down] : BlocksOf(positions(), array_.positions())) {
      const ArrayWork one = WorkOf(tile_channels, tile_positions);
      for (const auto count : kWorkCounts) total.*count += one.*count * products() * across * down;
    }
  }
  return total;
}

}  // namespace mgs
