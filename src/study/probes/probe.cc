#include "study/probes/probe.h"

#include <algorithm>
#include <random>
#include <set>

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

// By Floyd's method. The standard fixes this engine's sequence.
std::vector<uint64_t> Draw(uint64_t count, uint64_t population, uint32_t seed, size_t layer) {
  std::seed_seq seeds{seed, static_cast<uint32_t>(layer)};
  std::mt19937_64 random(seeds);
  std::set<uint64_t> drawn;
  for (uint64_t top = population - std::min(count, population); top < population; ++top) {
    if (!drawn.insert(random() % (top + 1)).second) drawn.insert(top);
  }
  return {drawn.begin(), drawn.end()};
}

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
  for (const Ran& ran : exact_.RunAll(probe_.items(), wanted)) {
    for (size_t index = 0; index < all.size(); ++index) {
      const ListedDots& more = ran.layers[index].dots;
      const Numerics& numerics = setups[index].numerics;
      const bool is_long = HasLongOperands(numerics);
      ListedDots& layer = all[index];
      layer.length = more.length;
      layer.w_range = is_long ? WholeWidth(more.w_range, numerics.weight_bits) : more.w_range;
      layer.x_range = is_long ? WholeWidth(more.x_range, numerics.act_bits) : more.x_range;
      layer.w.insert(layer.w.end(), more.w.begin(), more.w.end());
      layer.x.insert(layer.x.end(), more.x.begin(), more.x.end());
    }
  }
  return dots_ = std::move(all);
}

NetworkPrice Pricer::Price(const std::vector<LayerSetup>& setups, std::optional<Unit> unit,
                           size_t stride) const {
  const Workload& workload = probe_.workload();
  EnergyModel model = workload.energy_model();
  if (unit) {
    model.unit = unit;
  } else {
    WarnOfPrices(workload, setups);
  }
  if (!model.Prices(setups)) return {};
  std::vector<LayerToPrice> layers;
  for (const ListedDots& listed : dots()) {
    const size_t index = layers.size();
    layers.push_back({setups[index].numerics, &workload.network().layers()[index].shape,
                      listed.w.empty() ? nullptr : &listed});
  }
  return model.Price(layers, workload.backend().threads(), stride);
}

}  // namespace mgs
