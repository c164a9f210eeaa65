#include "cost/energy.h"

#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "util/fail.h"
#include "util/parallel.h"

namespace mgs {
namespace {

constexpr double kMicrojoulesInAFemtojoule = 1e-9;

BuiltUnit WithRegisters(Unit unit, const Numerics& numerics) {
  const DesignInfo& design = unit.info();
  return {unit,
          numerics.format,
          {},
          {},
          design.has_narrow_bits ? numerics.acc_bits : 0,
          design.has_wide_bits ? WideBitsOf(numerics)
          : design.is_fp8      ? kWideBits
                               : 0};
}

std::string DescribeRegisters(const BuiltUnit& built) {
  std::vector<std::string> parts;
  if (built.unit.is_fp8()) parts.push_back(NameOf(built.format));
  if (built.narrow_bits != 0) parts.push_back(fmt::format("{}-bit narrow", built.narrow_bits));
  if (built.unit.info().has_wide_bits) parts.push_back(fmt::format("{}-bit wide", built.wide_bits));
  return fmt::format("{} ({})", built.unit.Name(), Listed(parts));
}

void AddOnce(std::string text, std::vector<std::string>& texts) {
  if (!text.empty() && std::ranges::count(texts, text) == 0) texts.push_back(std::move(text));
}

BuiltUnit BuildForOne(Unit unit, const LayerToPrice& layer) {
  BuiltUnit built = WithRegisters(unit, layer.numerics);
  if (unit.is_fp8()) return built;
  // Sign-magnitude lacks the most negative value, so an operand that has it gains a bit.
  const auto type_of = [](CodeRange codes, bool is_encoded) {
    if (is_encoded && codes.min < 0) codes.max = codes.Magnitude();
    return OperandType::Of(codes);
  };
  built.w = type_of(layer.dots->w_range, unit.encoding != SignMagnitude::kNeither);
  built.x = type_of(layer.dots->x_range, unit.encoding == SignMagnitude::kBoth);
  return built;
}

std::optional<Unit> ChosenUnit(std::optional<Unit> unit, const Numerics& numerics) {
  if (!unit) return PlainestUnit(numerics);
  return Fits(*unit, numerics) ? unit : std::nullopt;
}

// What each layer runs on.
std::vector<std::optional<BuiltUnit>> BuildForAll(std::optional<Unit> unit,
                                                  std::span<const LayerToPrice> layers) {
  std::vector<std::optional<BuiltUnit>> built;
  for (const LayerToPrice& layer : layers) {
    const std::optional<Unit> chosen = ChosenUnit(unit, layer.numerics);
    built.push_back(chosen && layer.dots != nullptr ? std::optional(BuildForOne(*chosen, layer))
                                                    : std::nullopt);
  }
  for (std::optional<BuiltUnit>& own : built) {
    for (const std::optional<BuiltUnit>& other : built) {
      if (!own || !other || own->unit != other->unit) continue;
      own->w = own->w.With(other->w, false);
      own->x = own->x.With(other->x, true);
    }
  }
  return built;
}

double AverageBitsOf(const NetworkPrice& price, std::span<const LayerToPrice> layers) {
  double bits = 0;
  double macs = 0;
  for (size_t index = 0; index < layers.size(); ++index) {
    const std::optional<PricedLayer>& priced = price.layers[index];
    if (!priced) continue;
    const Factors& factors = priced->factors;
    const double spills = Spills(layers[index].numerics) ? factors.overflows : 0;
    const auto weight = static_cast<double>(layers[index].shape->macs());
    bits += weight * (factors.register_bits * (1 - spills) + factors.wide_bits * spills);
    macs += weight;
  }
  return macs == 0 ? 0 : bits / macs;
}

}  // namespace

EnergyModel EnergyModel::Load(const EnergyOptions& options) {
  EnergyModel model{EnergyTable::Load(options.table), {}};
  if (!options.unit.empty()) model.unit = UnitNamed(options.unit);
  return model;
}

void EnergyModel::CheckUnitIsUsed(std::span<const LayerSetup> setups) const {
  if (!unit) return;
  const Unit chosen = *unit;
  const auto fits = [&](const LayerSetup& setup) {
    return setup.emulated && Fits(chosen, setup.numerics);
  };
  if (std::ranges::none_of(setups, fits)) {
    FailUsage("--unit: {} fits no layer; it needs {} operands and --acc {}, without flushes",
              chosen.Name(), chosen.is_fp8() ? "FP8" : "integer", NameOf(chosen.policy()));
  }
  if (!table->Has(chosen)) FailUsage("--unit: the energy table has no {}", chosen.Name());
}

bool EnergyModel::Prices(std::span<const LayerSetup> setups) const {
  return std::ranges::any_of(setups, [&](const LayerSetup& setup) {
    const std::optional<Unit> chosen = ChosenUnit(unit, setup.numerics);
    return setup.emulated && chosen && table->Has(*chosen);
  });
}

std::vector<std::string> EnergyModel::Gaps(std::span<const LayerSetup> setups) const {
  std::vector<std::string> gaps;
  for (const LayerSetup& setup : setups) {
    const std::optional<Unit> chosen = ChosenUnit(unit, setup.numerics);
    if (setup.emulated && chosen) AddOnce(table->GapFor(*chosen), gaps);
  }
  return gaps;
}

std::vector<std::string> EnergyModel::UnitsFor(std::span<const LayerSetup> setups) const {
  std::vector<std::string> units;
  for (const LayerSetup& setup : setups) {
    const std::optional<Unit> chosen = ChosenUnit(unit, setup.numerics);
    if (setup.emulated && chosen)
      AddOnce(DescribeRegisters(WithRegisters(*chosen, setup.numerics)), units);
  }
  return units;
}

NetworkPrice EnergyModel::Price(std::span<const LayerToPrice> layers, int threads,
                                size_t stride) const {
  const std::vector<std::optional<BuiltUnit>> units = BuildForAll(unit, layers);
  NetworkPrice price{std::vector<std::optional<PricedLayer>>(layers.size())};
  ParallelFor(layers.size(), threads, [&](size_t index, int /*worker*/) {
    const std::optional<BuiltUnit>& built = units[index];
    if (!built) return;
    const Factors factors = FactorsOf(*built, *layers[index].dots, stride);
    PricedLayer& priced = price.layers[index].emplace(PricedLayer{*built, factors});
    if (!table->Has(built->unit)) return;
    const double per_mac = table->FemtojoulesPerMac(built->unit, factors);
    const double per_input = per_mac * static_cast<double>(layers[index].shape->macs());
    priced.energy = {built->unit.Name(), per_mac, per_input * kMicrojoulesInAFemtojoule,
                     table->SquareMicrometres(built->unit, factors),
                     !table->Covers(built->unit, factors)};
  });

  std::vector<std::optional<Energy>> energies;
  std::vector<uint64_t> macs;
  for (size_t index = 0; index < layers.size(); ++index) {
    if (layers[index].dots == nullptr) continue;
    energies.push_back(price.EnergyOf(index));
    macs.push_back(layers[index].shape->macs());
  }
  price.total = TotalEnergy(energies, macs);
  price.avg_bits = AverageBitsOf(price, layers);
  return price;
}

std::span<const Named<Objective>> Names(Objective) {
  static constexpr auto kNames = std::to_array<Named<Objective>>(
      {{Objective::kBits, "bits"}, {Objective::kEnergy, "energy"}, {Objective::kArea, "area"}});
  return kNames;
}

double CostOf(Objective objective, std::optional<double> avg_bits,
              const std::optional<Energy>& energy) {
  switch (objective) {
    case Objective::kBits:
      return avg_bits.value_or(0);
    case Objective::kEnergy:
      return energy ? energy->fj_per_mac : HUGE_VAL;
    case Objective::kArea:
      return energy ? energy->area_um2 : HUGE_VAL;
  }
  FailUsage("--objective: it is not a known one");
}

std::optional<Energy> TotalEnergy(std::span<const std::optional<Energy>> layers,
                                  std::span<const uint64_t> macs) {
  Energy total;
  std::vector<std::string> units;
  double all_macs = 0;
  for (size_t index = 0; index < layers.size(); ++index) {
    const std::optional<Energy>& layer = layers[index];
    if (!layer) return {};
    AddOnce(layer->unit, units);
    total.uj_per_input += layer->uj_per_input;
    total.area_um2 = std::max(total.area_um2, layer->area_um2);
    total.extrapolated = total.extrapolated || layer->extrapolated;
    all_macs += static_cast<double>(macs[index]);
  }
  if (all_macs == 0) return {};
  total.unit = Listed(units);
  total.fj_per_mac = total.uj_per_input / kMicrojoulesInAFemtojoule / all_macs;
  return total;
}

}  // namespace mgs
