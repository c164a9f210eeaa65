#include "cost/energy.h"

#include <algorithm>
#include <cmath>

#include "numerics/fixed_point.h"
#include "numerics/settings.h"
#include "util/fail.h"
#include "util/parallel.h"

namespace mgs {
namespace {

BuiltUnit WithRegisters(Unit unit, const Numerics& numerics) {
  const DesignInfo& design = unit.info();
  return {unit,
          numerics.format,
          {},
          {},
          design.has_narrow_bits ? numerics.acc_bits : 0,
          design.has_wide_bits ? WideBitsOf(numerics)
          : design.is_fp8      ? kWideBits
                               : 0,
          UnitLanesOf(numerics)};
}

std::string DescribeRegisters(const BuiltUnit& built) {
  std::vector<std::string> parts;
  if (built.unit.is_fp8()) parts.push_back(NameOf(built.format));
  if (built.lanes > 1) parts.push_back(Counted(built.lanes, "lane"));
  if (built.narrow_bits != 0) parts.push_back(fmt::format("{}-bit narrow", built.narrow_bits));
  if (built.unit.info().has_wide_bits) parts.push_back(fmt::format("{}-bit wide", built.wide_bits));
  return fmt::format("{} ({})", built.unit.Name(), Listed(parts));
}

void AddOnce(std::string text, std::vector<std::string>& texts) {
  if (!text.empty() && std::ranges::count(texts, text) == 0) texts.push_back(std::move(text));
}

BuiltUnit BuildForOne(Unit unit, const LayerToPrice& layer) {
  BuiltUnit built = WithRegisters(unit, layer.numerics);
  if (unit.info().summation == Summation::kKulisch)
    built.wide_bits = FixedPointBits(Fp8Of(built.format), layer.shape->length);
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

// What each layer runs on.
std::vector<std::optional<BuiltUnit>> BuildForAll(const EnergyModel& model,
                                                  std::span<const LayerToPrice> layers) {
  std::vector<std::optional<BuiltUnit>> built;
  for (const LayerToPrice& layer : layers) {
    const std::optional<Unit> chosen = model.UnitFor(layer.numerics);
    built.push_back(chosen && layer.dots != nullptr ? std::optional(BuildForOne(*chosen, layer))
                                                    : std::nullopt);
  }
  for (std::optional<BuiltUnit>& own : built) {
    if (!own) continue;
    Ports ports =
        model.ports && !own->unit.is_fp8() ? model.ports->With(own->ports()) : own->ports();
    for (const std::optional<BuiltUnit>& other : built) {
      if (!other || own->unit != other->unit) continue;
      ports = ports.With(other->ports());
      if (own->unit.info().summation == Summation::kKulisch && own->format == other->format)
        own->wide_bits = std::max(own->wide_bits, other->wide_bits);
    }
    own->w = ports.w;
    own->x = ports.x;
    own->stripe = model.machine().stripe;
  }
  return built;
}

PricedLayer PriceOnMac(const EnergyTable& table, const BuiltUnit& built, const LayerToPrice& layer,
                       size_t stride) {
  const SumOrder order = layer.shape->OrderUnder(layer.numerics);
  const ListedDots& dots = *layer.dots;
  PricedLayer priced{built, order.taps == 1
                                ? FactorsOf(built, dots, stride)
                                : FactorsOf(built,
                                            {dots.length, dots.w_range, dots.x_range,
                                             order.Arranged(dots.w), order.Arranged(dots.x)},
                                            stride)};
  if (!table.Has(built.unit)) return priced;
  const double per_mac =
      table.FemtojoulesPerMac(built.unit, priced.factors) * PassCount(layer.numerics);
  const double per_input = per_mac * static_cast<double>(layer.shape->macs());
  priced.energy = {built.unit.Name(), per_mac, per_input * kMicrojoulesInAFemtojoule,
                   table.SquareMicrometres(built.unit, priced.factors),
                   !table.Covers(built.unit, priced.factors)};
  return priced;
}

PricedLayer PriceOnArray(const EnergyModel& model, const BuiltUnit& built,
                         const LayerToPrice& layer) {
  const ArrayWork work =
      layer.work.value_or(Schedule(*layer.shape, layer.numerics, model.machine()).Work());
  PricedLayer priced{built, layer.tiles->FactorsFor(built, work)};
  if (layer.high_reads_and_writes) {
    priced.factors.high_reads = layer.high_reads_and_writes->front();
    priced.factors.high_writes = layer.high_reads_and_writes->back();
  }
  if (!model.table->Has(built.unit)) return priced;
  const auto bits_of = [&](CodeRange codes) {
    return built.unit.is_fp8() ? 8 : OperandType::Of(codes).bits;
  };
  priced.packed = {bits_of(layer.dots->w_range), bits_of(layer.dots->x_range),
                   built.unit.is_fp8() ? 8 : layer.numerics.act_bits};
  priced.energy = ChipEnergy(*model.table, model.machine(), built, priced.factors, work,
                             priced.packed, PassCount(layer.numerics));
  return priced;
}

void AddFigures(const Energy::Figures& more, double weight, Energy::Figures& totals) {
  for (const auto& [name, value] : more) {
    auto total = std::ranges::find(totals, name, &Energy::Figures::value_type::first);
    if (total == totals.end()) total = totals.insert(total, {name, 0});
    total->second += weight * value;
  }
}

// Of layers that all run on array units.
void AddUpWork(std::span<const std::optional<Energy>> layers, std::span<const uint64_t> macs,
               double all_macs, Energy& total) {
  double lane_cycles = 0;
  for (size_t index = 0; index < layers.size(); ++index) {
    const Energy& layer = layers[index].value();
    AddFigures(layer.parts, static_cast<double>(macs[index]) / all_macs, total.parts);
    AddFigures(layer.accesses, 1, total.accesses);
    AddFigures(layer.bytes, 1, total.bytes);
    total.cycles += layer.cycles;
    lane_cycles += static_cast<double>(macs[index]) / (1 - layer.idle_lanes);
  }
  total.idle_lanes = std::max(1 - all_macs / lane_cycles, 0.0);
}

double AverageBitsOf(const NetworkPrice& price, std::span<const LayerToPrice> layers) {
  double bits = 0;
  double additions = 0;
  for (size_t index = 0; index < layers.size(); ++index) {
    const std::optional<PricedLayer>& priced = price.layers[index];
    if (!priced) continue;
    const Factors& factors = priced->factors;
    const double steps = priced->built.unit.is_for_arrays() ? factors.steps : 1;
    const double spills = Spills(layers[index].numerics) ? factors.overflows : 0;
    const auto weight =
        static_cast<double>(layers[index].shape->macs() * PassCount(layers[index].numerics));
    bits += weight * (factors.register_bits * (steps - spills) + factors.wide_bits * spills);
    additions += weight * steps;
  }
  return additions == 0 ? 0 : bits / additions;
}

}  // namespace

EnergyModel EnergyModel::Load(const EnergyOptions& options) {
  EnergyModel model{EnergyTable::Load(options.table), {}};
  if (!options.unit.empty()) model.unit = UnitNamed(options.unit);
  if (!options.array.empty()) model.array = ArraySpec::Load(options.array);
  if (!options.ports.empty()) model.ports = Ports::Named(options.ports);
  if (model.unit) model.CheckSuitsMachine(*model.unit);
  return model;
}

void EnergyModel::CheckSuitsMachine(Unit named) const {
  const PartialSums place = named.info().partial_sums;
  if (array && place != array->partial_sums) {
    FailUsage("--unit: the array {} is not made of {}, but of units such as int_{}_plain",
              array->name, named.Name(), NameOfPlace(array->partial_sums));
  }
  if (!array && named.is_for_arrays() && place != PartialSums::kRegister)
    FailUsage("--unit: {} needs an --array with that kind of store", named.Name());
}

const ArraySpec& EnergyModel::machine() const {
  static const ArraySpec one_unit;
  return array ? *array : one_unit;
}

std::optional<Unit> EnergyModel::UnitFor(const Numerics& numerics) const {
  if (!unit) return PlainestUnit(numerics, array ? array->partial_sums : PartialSums::kNone);
  return Fits(*unit, numerics) ? unit : std::nullopt;
}

void EnergyModel::CheckUnitIsUsed(std::span<const LayerSetup> setups) const {
  const bool is_used = std::ranges::any_of(
      setups, [&](const LayerSetup& setup) { return setup.emulated && UnitFor(setup.numerics); });
  if (unit && !is_used) {
    FailUsage(
        "--unit: {} fits no layer; it needs {} operands and --acc {}, without flushes, and {}",
        unit->Name(), unit->is_fp8() ? "FP8" : "integer", NameOf(unit->policy()),
        unit->is_for_arrays() ? fmt::format("at most {} lanes", kMostUnitLanes) : "one lane");
  }
  if (array && !is_used) {
    FailUsage(
        "--array: no layer can run on {}; it needs integers of at most {} bits under wide, counter "
        "or "
        "mgs{}, and at most {} lanes",
        array->name, kMostShortBits, array->weights_stay() ? "" : ", or FP8 under kulisch or h100",
        kMostUnitLanes);
  }
  if (unit && !table->Has(*unit)) FailUsage("--unit: the energy table has no {}", unit->Name());
}

bool EnergyModel::Prices(std::span<const LayerSetup> setups) const {
  return std::ranges::any_of(setups, [&](const LayerSetup& setup) {
    const std::optional<Unit> chosen = UnitFor(setup.numerics);
    return setup.emulated && chosen && table->Has(*chosen);
  });
}

std::vector<std::string> EnergyModel::Gaps(std::span<const LayerSetup> setups) const {
  std::vector<std::string> gaps;
  for (const LayerSetup& setup : setups) {
    const std::optional<Unit> chosen = UnitFor(setup.numerics);
    if (setup.emulated && chosen) AddOnce(table->GapFor(*chosen), gaps);
    if (setup.emulated && !chosen && array)
      AddOnce(fmt::format("--array: {} cannot run {}, so its energy is left out", array->name,
                          Describe(setup.numerics)),
              gaps);
  }
  return gaps;
}

std::vector<std::string> EnergyModel::UnitsFor(std::span<const LayerSetup> setups) const {
  std::vector<std::string> units;
  for (const LayerSetup& setup : setups) {
    const std::optional<Unit> chosen = UnitFor(setup.numerics);
    if (setup.emulated && chosen)
      AddOnce(DescribeRegisters(WithRegisters(*chosen, setup.numerics)), units);
  }
  return units;
}

NetworkPrice EnergyModel::Price(std::span<const LayerToPrice> layers, int threads,
                                size_t stride) const {
  const std::vector<std::optional<BuiltUnit>> units = BuildForAll(*this, layers);
  NetworkPrice price{std::vector<std::optional<PricedLayer>>(layers.size())};
  ParallelFor(layers.size(), threads, [&](size_t index, int /*worker*/) {
    const std::optional<BuiltUnit>& built = units[index];
    if (!built) return;
    price.layers[index] = built->unit.is_for_arrays()
                              ? PriceOnArray(*this, *built, layers[index])
                              : PriceOnMac(*table, *built, layers[index], stride);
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

std::span<const Named<OtherTool>> Names(OtherTool) {
  static constexpr auto kNames = std::to_array<Named<OtherTool>>(
      {{OtherTool::kZigZag, "zigzag"}, {OtherTool::kAccelergy, "accelergy"}});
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
  if (std::ranges::all_of(layers, [](const auto& layer) { return layer && layer->cycles != 0; }))
    AddUpWork(layers, macs, all_macs, total);
  total.fj_per_mac = total.uj_per_input / kMicrojoulesInAFemtojoule / all_macs;
  return total;
}

}  // namespace mgs
