// The operands of some tiles, as the units' ports see them.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "cost/arrays/schedule.h"
#include "program/measurements.h"

namespace mgs {

// Each vector of operands has all its groups in the order of addition, with zeros in idle lanes.
struct Tile {
  std::span<const int16_t> Weights(size_t channel) const {
    return std::span(w).subspan(channel * length, length);
  }
  std::span<const int16_t> Activations(size_t position) const {
    return std::span(x).subspan(position * length, length);
  }

  size_t channels = 0;
  size_t positions = 0;
  size_t length = 0;  // the groups times the lanes
  std::vector<int16_t> w;
  std::vector<int16_t> x;
};

// Tiles that are wanted from a pass over some samples. They come from listed dot products.
class WantedTiles {
 public:
  WantedTiles(const Schedule& schedule, uint64_t outputs)
      : schedule_(schedule), outputs_(outputs) {}

  // In the order of the samples, and of the array.
  void Add(size_t sample, const TilePlace& place);
  // For LayerWanted::dots.
  std::vector<uint64_t> Dots() const;
  // `listed` is what that sample gave, or that for each of several passes in turn.
  std::vector<Tile> TilesOf(size_t sample, const ListedDots& listed) const;

 private:
  // The outputs of one sample that between them have all the operands of its tiles, in order.
  std::vector<uint64_t> OutputsOf(size_t sample) const;

  Schedule schedule_;
  uint64_t outputs_;
  std::map<size_t, std::vector<TilePlace>> places_;
};

}  // namespace mgs
