// The one way to price a network: EnergyModel::Price().
//
// Layers that run on the same unit share it, so its operands are wide enough for them all. Each
// layer is priced on some of its own dot products, or under an array unit on some of its tiles.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "cost/arrays/array_activity.h"
#include "cost/arrays/chip_energy.h"
#include "cost/energy_table.h"
#include "mgs/options.h"
#include "mgs/results.h"
#include "mgs/study.h"
#include "network/layer_setup.h"
#include "util/names.h"

namespace mgs {

struct LayerToPrice {
  Numerics numerics;  // resolved
  const LayerShape* shape = nullptr;
  // Null if the layer is not emulated. These and the tiles are those of all its passes.
  const ListedDots* dots = nullptr;

  // For an array unit.
  const TileActivity* tiles = nullptr;
  std::optional<ArrayWork> work;  // that the price is for, if not the whole layer's
  // Of a split store for each MAC, if they were counted in the whole layer.
  std::optional<std::array<double, 2>> high_reads_and_writes;
};

struct PricedLayer {
  BuiltUnit built;
  Factors factors;
  std::optional<Energy> energy;  // nothing if the table lacks the unit
  PackedBits packed{};           // on an array
};

struct NetworkPrice {
  std::optional<Energy> EnergyOf(size_t layer) const {
    if (layer >= layers.size()) return {};
    const std::optional<PricedLayer>& priced = layers[layer];
    return priced ? priced->energy : std::nullopt;
  }

  std::vector<std::optional<PricedLayer>> layers;  // nothing where no unit fits
  std::optional<Energy> total;                     // nothing unless each emulated layer has one
  double avg_bits = 0;  // of the units' own registers, on the listed dot products
};

struct EnergyModel {
  // Checks the options, and loads the table.
  static EnergyModel Load(const EnergyOptions& options);

  // Throws UsageError unless the array, or the lack of one, can have that unit.
  void CheckSuitsMachine(Unit named) const;
  // Without `unit`, each layer gets the plainest that fits, if any does.
  std::optional<Unit> UnitFor(const Numerics& numerics) const;
  // The array, or else one unit alone.
  const ArraySpec& machine() const;
  // Whether any layer has an energy.
  bool Prices(std::span<const LayerSetup> setups) const;
  // Fails if `unit` or `array` fits none of these layers, or the table lacks it.
  void CheckUnitIsUsed(std::span<const LayerSetup> setups) const;
  // A sentence for each unit of these layers that the table does not fully price.
  std::vector<std::string> Gaps(std::span<const LayerSetup> setups) const;
  // The different units that these layers are priced on, such as "int_dmac (12-bit narrow, 32-bit
  // wide)". Layers share one only if they have the same registers.
  std::vector<std::string> UnitsFor(std::span<const LayerSetup> setups) const;
  // `stride` is that of FactorsOf().
  NetworkPrice Price(std::span<const LayerToPrice> layers, int threads, size_t stride = 1) const;

  std::shared_ptr<const EnergyTable> table;
  std::optional<Unit> unit;
  std::optional<ArraySpec> array;
  std::optional<Ports> ports;  // the least that an integer unit has
};

// The model's error hides a difference in energy of up to this factor.
inline constexpr double kEnergyTie = 1.05;

std::span<const Named<Objective>> Names(Objective);
std::span<const Named<OtherTool>> Names(OtherTool);
// Infinite if the objective needs a unit, and there is none.
double CostOf(Objective objective, std::optional<double> avg_bits,
              const std::optional<Energy>& energy);

// Of layers that run on different units, the area is that of the largest.
std::optional<Energy> TotalEnergy(std::span<const std::optional<Energy>> layers,
                                  std::span<const uint64_t> macs);

}  // namespace mgs
