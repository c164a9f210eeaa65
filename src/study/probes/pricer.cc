#include "study/probes/pricer.h"

#include <deque>
#include <random>

#include "numerics/settings.h"

namespace mgs {
namespace {

// Over all samples. Long dot products vary less, so fewer of them will do.
size_t DotsToList(size_t length) {
  constexpr size_t kLeastMacs = 1 << 13;
  constexpr size_t kMostMacs = 1 << 16;
  return std::clamp<size_t>(64, kLeastMacs / length, std::max<size_t>(kMostMacs / length, 16));
}

// A unit for long operands is priced for their whole widths.
CodeRange WholeWidth(CodeRange codes, int bits) {
  return codes.min < 0 ? CodeRange::Symmetric(bits) : CodeRange::Unsigned(bits);
}

// Some pieces of tiles from each sample. What a unit sees first depends on the tile before, so
// where tiles are short, they come in runs.
WantedTiles TilesToFollow(const Schedule& schedule, uint64_t outputs, size_t samples,
                          size_t layer) {
  constexpr size_t kMacs = 1 << 18;
  constexpr size_t kChannels = 4;
  const bool weights_stay = schedule.array().weights_stay();
  const size_t positions = weights_stay ? 16 : 2;
  const size_t run = weights_stay ? 1 : 4;
  const size_t macs_in_run = std::min(kChannels, schedule.channels()) *
                             std::min(positions, schedule.array().positions()) * run *
                             schedule.order().length;
  const size_t runs = std::clamp<size_t>(kMacs / samples / macs_in_run, 1, 16);
  WantedTiles wanted(schedule, outputs);
  std::mt19937_64 random(layer);
  const auto shrink = [](size_t& first, size_t& count, size_t most, uint64_t chance) {
    if (count > most) first += chance % (std::exchange(count, most) - most + 1);
  };
  for (size_t i = 0; i < samples * runs; ++i) {
    const size_t first = random() % schedule.tiles();
    const std::array chances = {random(), random()};
    for (size_t tile = first; tile < std::min(first + run, schedule.tiles()); ++tile) {
      TilePlace place = schedule.TileAt(tile);
      shrink(place.first_channel, place.channels, kChannels, chances[0]);
      shrink(place.first_position, place.positions, positions, chances[1]);
      wanted.Add(i / runs, place);
    }
  }
  return wanted;
}

std::optional<Unit> ArrayUnitOf(const EnergyModel& model, const LayerToPrice& layer) {
  const std::optional<Unit> unit = model.UnitFor(layer.numerics);
  return layer.dots != nullptr && unit && unit->is_for_arrays() ? unit : std::nullopt;
}

void WarnOfPrices(const Workload& workload, const std::vector<LayerSetup>& setups) {
  const EnergyModel& model = workload.energy_model();
  for (const std::string& gap : model.Gaps(setups)) workload.Warning(gap);
  if (model.unit && model.UnitsFor(setups).size() > 1) {
    workload.Warning(fmt::format(
        "--unit: the layers have different registers, so they are priced on separate units; one {} "
        "for them all needs the same --acc-bits and --wide-bits in every layer",
        model.unit->Name()));
  }
}

}  // namespace

const std::vector<ListedDots>& Pricer::dots() const {
  if (!dots_.empty()) return dots_;
  const std::vector<LayerSetup>& setups = exact_.setups();
  Wanted wanted{.layers = std::vector<LayerWanted>(setups.size())};
  for (size_t index = 0; index < setups.size(); ++index) {
    const LayerShape& shape = probe_.workload().network().layers()[index].shape;
    for (size_t sample = 0; setups[index].emulated && sample < probe_.size(); ++sample) {
      const size_t count = CeilDiv(DotsToList(shape.length), probe_.size());
      for (const uint64_t output : Draw(count, shape.outputs(), sample, index))
        wanted.layers[index].dots.push_back(sample * shape.outputs() + output);
    }
  }

  std::vector<ListedDots> all(setups.size());
  std::vector<Ran> samples = exact_.RunAll(probe_.items(), wanted);
  for (size_t index = 0; index < all.size(); ++index) {
    for (Ran& ran : samples) {
      const ListedDots more = std::move(ran.layers[index].dots);
      const Numerics& numerics = setups[index].numerics;
      const bool is_long = HasLongOperands(numerics);
      ListedDots& layer = all[index];
      layer.length = more.length;
      layer.w_range = is_long ? WholeWidth(more.w_range, numerics.weight_bits) : more.w_range;
      layer.x_range = is_long ? WholeWidth(more.x_range, numerics.act_bits) : more.x_range;
      layer.w.reserve(wanted.layers[index].dots.size() * more.length);
      layer.x.reserve(layer.w.capacity());
      layer.w.insert(layer.w.end(), more.w.begin(), more.w.end());
      layer.x.insert(layer.x.end(), more.x.begin(), more.x.end());
    }
  }
  return dots_ = std::move(all);
}

void Pricer::AddTiles(const EnergyModel& model, std::span<LayerToPrice> layers) const {
  std::map<size_t, std::array<size_t, 5>> keys;
  std::map<size_t, WantedTiles> missing;
  Wanted wanted{.layers = std::vector<LayerWanted>(layers.size())};
  for (size_t index = 0; index < layers.size(); ++index) {
    if (!ArrayUnitOf(model, layers[index])) continue;
    const LayerShape& shape = *layers[index].shape;
    const Schedule schedule(shape, layers[index].numerics, model.machine());
    keys[index] = {index, schedule.order().lanes, schedule.order().taps,
                   static_cast<size_t>(layers[index].numerics.weight_passes),
                   static_cast<size_t>(layers[index].numerics.act_passes)};
    if (tiles_.contains(keys[index])) continue;
    missing.emplace(index, TilesToFollow(schedule, shape.outputs(), probe_.size(), index));
    wanted.layers[index].dots = missing.at(index).Dots();
  }
  const std::vector<Ran> samples =
      missing.empty() ? std::vector<Ran>() : exact_.RunAll(probe_.items(), wanted);
  for (const auto& [index, places] : missing) {
    std::vector<Tile> tiles;
    for (size_t sample = 0; sample < samples.size(); ++sample) {
      for (Tile& tile : places.TilesOf(
               sample, InPasses(samples[sample].layers[index].dots, layers[index].numerics)))
        tiles.push_back(std::move(tile));
    }
    tiles_.emplace(keys[index], std::move(tiles));
  }
  for (const auto& [index, key] : keys) layers[index].tiles = &tiles_.at(key);
}

void Pricer::AddHighAccesses(const EnergyModel& model, std::span<LayerToPrice> layers) const {
  Wanted wanted{.layers = std::vector<LayerWanted>(layers.size())};
  std::vector<size_t> split;
  for (size_t index = 0; index < layers.size(); ++index) {
    const std::optional<Unit> unit = ArrayUnitOf(model, layers[index]);
    if (!unit || !unit->info().has_narrow_bits) continue;
    wanted.layers[index].stores = {layers[index].numerics};
    split.push_back(index);
  }
  if (split.empty()) return;
  const std::vector<Ran> samples = exact_.RunAll(probe_.items(), wanted);
  for (const size_t index : split) {
    HighAccesses total;
    for (const Ran& ran : samples) total += ran.layers[index].stores[0];
    const uint64_t macs =
        samples.size() * layers[index].shape->macs() * PassCount(layers[index].numerics);
    layers[index].high_reads_and_writes = {Ratio(total.reads, macs), Ratio(total.writes, macs)};
  }
}

NetworkPrice Pricer::Price(const std::vector<LayerSetup>& setups) const {
  WarnOfPrices(probe_.workload(), setups);
  return Price(setups, probe_.workload().energy_model(), Care::kFull);
}

NetworkPrice Pricer::Price(const std::vector<LayerSetup>& setups, const EnergyModel& model,
                           Care care) const {
  constexpr size_t kRoughStride = 8;
  if (!model.Prices(setups)) return {};
  const Workload& workload = probe_.workload();
  std::vector<LayerToPrice> layers;
  std::deque<ListedDots> halves;
  for (const ListedDots& whole : dots()) {
    const size_t index = layers.size();
    const Numerics& numerics = setups[index].numerics;
    const ListedDots& listed =
        TakesPasses(numerics) ? halves.emplace_back(InPasses(whole, numerics)) : whole;
    layers.push_back({numerics, &workload.network().layers()[index].shape,
                      listed.w.empty() ? nullptr : &listed});
  }
  AddTiles(model, layers);
  if (care == Care::kFull) AddHighAccesses(model, layers);
  return model.Price(layers, workload.backend().threads(), care == Care::kRough ? kRoughStride : 1);
}

}  // namespace mgs
