#include "cost/arrays/tiles.h"

#include <algorithm>

namespace mgs {

void WantedTiles::Add(size_t sample, const TilePlace& place) { places_[sample].push_back(place); }

std::vector<uint64_t> WantedTiles::OutputsOf(size_t sample) const {
  std::vector<uint64_t> outputs;
  for (const auto& [product, channel, channels, position, positions] : places_.at(sample)) {
    for (size_t i = 0; i < channels; ++i)
      outputs.push_back(schedule_.OutputAt(product, channel + i, position));
    for (size_t i = 1; i < positions; ++i)
      outputs.push_back(schedule_.OutputAt(product, channel, position + i));
  }
  std::ranges::sort(outputs);
  outputs.erase(std::unique(outputs.begin(), outputs.end()), outputs.end());
  return outputs;
}

std::vector<uint64_t> WantedTiles::Dots() const {
  std::vector<uint64_t> dots;
  for (const auto& [sample, places] : places_) {
    for (const uint64_t output : OutputsOf(sample)) dots.push_back(sample * outputs_ + output);
  }
  return dots;
}

std::vector<Tile> WantedTiles::TilesOf(size_t sample, const ListedDots& listed) const {
  if (!places_.contains(sample)) return {};
  const SumOrder& order = schedule_.order();
  const std::vector<uint64_t> outputs = OutputsOf(sample);
  size_t pass_start = 0;
  const auto append = [&](const std::vector<int32_t>& codes, uint64_t output,
                          std::vector<int16_t>& to) {
    const size_t start =
        pass_start + (std::ranges::lower_bound(outputs, output) - outputs.begin()) * order.length;
    for (size_t group = 0; group < order.groups(); ++group) {
      const auto [first, count] = order.GroupAt(group);
      const size_t k = start + order.KAt(first);
      for (size_t lane = 0; lane < order.lanes; ++lane)
        to.push_back(static_cast<int16_t>(lane < count ? codes[k + lane * order.taps] : 0));
    }
  };
  std::vector<Tile> tiles;
  for (; pass_start < listed.w.size(); pass_start += outputs.size() * order.length) {
    for (const auto& [product, channel, channels, position, positions] : places_.at(sample)) {
      Tile& tile = tiles.emplace_back(Tile{channels, positions, order.groups() * order.lanes});
      for (size_t i = 0; i < channels; ++i)
        append(listed.w, schedule_.OutputAt(product, channel + i, position), tile.w);
      for (size_t i = 0; i < positions; ++i)
        append(listed.x, schedule_.OutputAt(product, channel, position + i), tile.x);
    }
  }
  return tiles;
}

}  // namespace mgs
