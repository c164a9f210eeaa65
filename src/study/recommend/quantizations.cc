#include "study/recommend/quantizations.h"

#include <algorithm>
#include <set>

#include "network/layer_setup.h"
#include "numerics/settings.h"
#include "study/sweep/sweep.h"

namespace mgs {
namespace {

// As it runs on this network, which may have formats and widths of its own.
Arithmetic ExactArithmetic(const Network& network, Numerics asked, CalibrationMethod method,
                           const LayerRules& rules) {
  asked.acc_bits = 0;
  const std::vector<LayerSetup> setups = rules.SetUp(network, asked);
  const Numerics commonest = CommonestNumerics(setups);
  if (!IsEmulated(commonest)) Fail("no layer can be emulated, so there is no unit to recommend");
  for (size_t index = 0; index < setups.size(); ++index) {
    const Numerics& own = setups[index].numerics;
    if (!setups[index].emulated || own.format == commonest.format) continue;
    Fail("{} is in {} and other layers are in {}, so no one unit can run them all",
         network.layers()[index].node->Label(), NameOf(own.format), NameOf(commonest.format));
  }
  Numerics numerics = AsItRuns(network, asked, setups);
  numerics.acc_bits = 0;
  if (HasIntegerOperands(numerics)) numerics.acc = Accumulator::kWide;
  const bool has_choice =
      std::ranges::any_of(setups, UsesCalibrationMethod) && HasIntegerOperands(numerics);
  return {Resolve(numerics), has_choice ? method : CalibrationMethod::kMax, rules};
}

}  // namespace

HardwareChoices::HardwareChoices(const RecommendOptions& options, const EnergyModel& model)
    : takes_named_units(!options.units.empty()), has_array(model.array) {
  const EnergyTable& table = *model.table;
  const ArraySpec& machine = model.machine();
  for (const int lanes : options.lanes) CheckRange("--lanes", lanes, 1, kMostUnitLanes);
  if (!(options.max_loss > 0 && options.max_loss <= 100))
    FailUsage("--max-loss: {} is not above 0 and at most 100", options.max_loss);
  for (const int bits : options.weight_bits) CheckRange("--weight-bits", bits, 2, kMostShortBits);
  for (const int bits : options.act_bits) CheckRange("--act-bits", bits, 2, kMostShortBits);
  for (const Accumulator policy : options.acc) {
    if (std::ranges::count(AllUnits(), policy, &Unit::policy) == 0)
      FailUsage("--acc: {} has no hardware unit", NameOf(policy));
  }
  for (const Format format : options.format) {
    if (format != Format::kInt && (FamilyOf(format) != Family::kFp8 || IsFnuz(format)))
      FailUsage("--format: {} has no hardware unit; only int, e4m3 and e5m2 do", NameOf(format));
  }
  for (const std::string& name : options.units) {
    if (!table.Has(UnitNamed(name))) FailUsage("--unit: the energy table has no {}", name);
    model.CheckSuitsMachine(UnitNamed(name));
  }
  for (const int lanes : options.lanes.empty() ? std::vector{machine.lanes} : options.lanes) {
    for (const KOrder order :
         options.k_order.empty() ? std::vector{machine.k_order} : options.k_order)
      trees.push_back({lanes, order});
  }
  usual = has_array && trees.size() > 1 ? Tree{machine.lanes, machine.k_order} : trees.front();
  // Only the list of policies is older than Kulisch's accumulator.
  std::vector<Accumulator> policies = options.acc;
  if (policies == RecommendOptions().acc) policies.push_back(Accumulator::kKulisch);
  for (const Unit unit : AllUnits()) {
    const bool is_named = !takes_named_units || std::ranges::count(options.units, unit.Name()) != 0;
    const bool suits =
        unit.is_for_arrays() ? unit.info().partial_sums == machine.partial_sums : !has_array;
    if (is_named && suits && table.Has(unit) && std::ranges::count(policies, unit.policy()) != 0)
      units.push_back(unit);
  }
  const HardwareChoices all = *this;
  std::erase_if(units, [&](Unit unit) {
    return std::ranges::none_of(
        trees, [&](Tree tree) { return std::ranges::count(all.UnitsFor(tree), unit) != 0; });
  });
}

// One lane without an array means a MAC, unless the user has named another unit.
std::vector<Unit> HardwareChoices::UnitsFor(Tree tree) const {
  const bool needs_array_unit = has_array || tree.lanes > 1;
  std::vector<Unit> fitting = units;
  std::erase_if(fitting, [&](Unit unit) {
    return unit.is_for_arrays() ? !needs_array_unit && !takes_named_units : needs_array_unit;
  });
  return fitting;
}

RecommendOptions WithGivenOperands(RecommendOptions options) {
  const auto take_one = [&](const char* flag, auto list, auto usual) {
    if (options.*list == RecommendOptions().*list) options.*list = {usual};
    if ((options.*list).size() > 1)
      FailUsage("{}: with --reference exact it is given and not searched, so give one value", flag);
  };
  take_one("--format", &RecommendOptions::format, Format::kInt);
  take_one("--weight-bits", &RecommendOptions::weight_bits, kMostShortBits);
  take_one("--act-bits", &RecommendOptions::act_bits, kMostShortBits);
  take_one("--weight-scale", &RecommendOptions::weight_scale, WeightScale::kChannel);
  take_one("--operands", &RecommendOptions::operands, Operands::kReal);
  take_one("--act-scale", &RecommendOptions::act_scale, ActScale::kAuto);
  take_one("--weight-rounding", &RecommendOptions::weight_rounding, WeightRounding::kNearest);
  take_one("--rotate", &RecommendOptions::rotate, Rotation::kNone);
  take_one("--calib-method", &RecommendOptions::calib_method, CalibrationSettings().method);
  return options;
}

std::vector<Arithmetic> Quantizations(const Network& network, const RecommendOptions& options,
                                      std::span<const Unit> units, const LayerRules& rules) {
  // FP8 has no widths, and only those that the user chose are worth a complaint.
  const bool has_integers = std::ranges::count(options.format, Format::kInt) != 0;
  const bool always_fits =
      std::ranges::count(options.weight_rounding, WeightRounding::kNearest) == 0;
  const auto widths = [&](std::vector<int> RecommendOptions::*list) {
    const bool is_default = options.*list == RecommendOptions().*list;
    if (is_default && !has_integers) return std::vector{kMostShortBits};
    return always_fits && !(options.*list).empty() ? std::vector{std::ranges::max(options.*list)}
                                                   : options.*list;
  };
  // FP8 is scaled in one way for the units that round their products, and in another for the rest.
  std::vector policies = {Accumulator::kMgs, Accumulator::kWide};
  const auto is_fp8 = [](Format format) { return FamilyOf(format) == Family::kFp8; };
  if (std::ranges::any_of(options.format, is_fp8)) policies.push_back(Accumulator::kKulisch);
  std::vector<Numerics> grid = PointsOf(
      {.format = options.format,
       .weight_bits = widths(&RecommendOptions::weight_bits),
       .act_bits = widths(&RecommendOptions::act_bits),
       .acc = policies,
       .weight_scale = options.weight_scale,
       .operands = options.operands,
       .act_scale = options.act_scale,
       .weight_rounding = always_fits ? options.weight_rounding : SweepGrid().weight_rounding,
       .rotate = options.rotate});
  std::ranges::stable_sort(grid, std::greater(), [](const Numerics& numerics) {
    return numerics.weight_bits + numerics.act_bits;
  });
  std::vector<Arithmetic> found;
  std::set<std::string> seen;
  for (const Numerics& asked : grid) {
    if (asked.acc == Accumulator::kKulisch &&
        std::ranges::count(units, asked.acc, &Unit::policy) == 0)
      continue;
    for (const CalibrationMethod method : options.calib_method) {
      const Arithmetic arithmetic = ExactArithmetic(network, asked, method, rules);
      const Numerics& numerics = arithmetic.numerics;
      const auto runs_it = [&](Unit unit) {
        return HasIntegerOperands(numerics) ? !unit.is_fp8() : Fits(unit, numerics);
      };
      std::string all_layers = NameOf(arithmetic.method);
      for (const LayerSetup& setup : arithmetic.SetUp(network))
        all_layers += fmt::format(";{}", Describe(setup.numerics));
      if (std::ranges::any_of(units, runs_it) && seen.insert(all_layers).second)
        found.push_back(arithmetic);
    }
  }
  if (found.empty())
    FailUsage(
        "--unit, --acc, --format, --lanes, --array: they leave no unit that can run this model");
  return found;
}

Arithmetic ConventionalQuantization(const Network& network, const LayerRules& rules) {
  return ExactArithmetic(network, {.acc = Accumulator::kWide}, CalibrationMethod::kMax, rules);
}

bool IsNoWider(const Arithmetic& a, const Arithmetic& b) {
  Arithmetic widened = a;
  widened.numerics.weight_bits = b.numerics.weight_bits;
  widened.numerics.act_bits = b.numerics.act_bits;
  return widened.Key() == b.Key() && a.numerics.weight_bits <= b.numerics.weight_bits &&
         a.numerics.act_bits <= b.numerics.act_bits;
}

}  // namespace mgs
