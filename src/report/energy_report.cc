#include "report/energy_report.h"

#include <algorithm>
#include <cmath>

#include "report/cells.h"
#include "util/text.h"

namespace mgs {

namespace {

Json FiguresJson(const Energy::Figures& figures, bool are_counts) {
  Json json = Json::object();
  for (const auto& [name, value] : figures)
    json[name] =
        are_counts && value == std::floor(value) ? Json(static_cast<uint64_t>(value)) : Json(value);
  return json;
}

uint64_t WholeTotal(const Json& figures) {
  double total = 0;
  for (const Json& figure : figures) total += figure.get<double>();
  return std::llround(total);
}

std::string WhatEnergyCovers(const Json& basis) {
  const Json array = basis.value("array", Json());
  if (array.is_null()) return "Energy is that of the MAC unit only";
  std::vector<std::string> prices;
  for (const auto& [memory, price] : array["fj_per_bit"].items())
    prices.push_back(fmt::format("{} {:g}", TitleOfPart(memory), price.get<double>()));
  return fmt::format(
      "Energy is that on the chip of the array {}, without DRAM, control or the wires between "
      "columns.\n"
      "Its memories have assumed prices, in fJ a bit: {}.\nThe logic is priced",
      Printable(array["name"].get<std::string>()), Listed(prices));
}

}  // namespace

Json EnergyJson(const std::optional<Energy>& energy) {
  if (!energy) return {};
  Json json = {{"unit", energy->unit},
               {"fj_per_mac", energy->fj_per_mac},
               {"uj_per_input", energy->uj_per_input},
               {"area_um2", energy->area_um2},
               {"extrapolated", energy->extrapolated}};
  if (energy->cycles == 0) return json;
  json.update(Json{{"parts", FiguresJson(energy->parts, false)},
                   {"cycles", energy->cycles},
                   {"idle_lanes", energy->idle_lanes}});
  if (energy->accesses.empty()) return json;
  json.update(Json{{"accesses", FiguresJson(energy->accesses, true)},
                   {"bytes", FiguresJson(energy->bytes, true)}});
  return json;
}

Json LayerEnergiesJson(const Network& network, const NetworkPrice& price) {
  Json layers = Json::array();
  for (size_t index = 0; index < network.layers().size(); ++index) {
    if (const std::optional<Energy> energy = price.EnergyOf(index))
      layers.push_back(
          {{"name", network.layers()[index].node->name}, {"energy", EnergyJson(energy)}});
  }
  return layers;
}

std::string TitleOfPart(std::string name) {
  std::ranges::replace(name, '_', ' ');
  return name;
}

std::string ArrayTable(const Json& layers, const Json& total) {
  std::vector<std::string> headings = {"layer", "cycles", "idle lanes", "accesses", "bytes"};
  for (const auto& part : total["parts"].items()) headings.push_back(TitleOfPart(part.key()));
  headings.emplace_back("fJ/MAC");
  Table table(headings, 1);
  const auto add = [&](const std::string& name, const Json& energy) {
    std::vector<std::string> cells = {
        name, Abbreviated(energy["cycles"]),
        fmt::format("{:.0f}%", 100 * energy["idle_lanes"].get<double>()),
        Abbreviated(WholeTotal(energy["accesses"])), Abbreviated(WholeTotal(energy["bytes"]))};
    for (const Json& part : energy["parts"])
      cells.push_back(fmt::format("{:.1f}", part.get<double>()));
    cells.push_back(FemtojouleCell(energy));
    table.AddRow(cells);
  };
  for (const Json& layer : layers) add(layer["name"], layer["energy"]);
  add("all", total);
  return "\n" + table.Render() +
         "Cycles, accesses and bytes are for one input, and the parts are in fJ a MAC.\n";
}

Json EnergyBasisJson(const Workload& workload, size_t samples) {
  const EnergyModel& model = workload.energy_model();
  Json basis = {{"corner", model.table->corner()}, {"images", samples}};
  if (model.array) basis["array"] = Json::parse(model.array->Text());
  return basis;
}

std::string FemtojouleCell(const Json& energy) {
  if (energy.is_null()) return "-";
  return Figure(energy["fj_per_mac"]) + (energy["extrapolated"] == true ? "*" : "");
}

std::string AreaCell(const Json& energy) {
  return energy.is_null() ? "-" : Figure(energy["area_um2"]);
}

std::string DescribeEnergy(const Json& energy) {
  return fmt::format("{} fJ a MAC, {} uJ an input, {} um2", FemtojouleCell(energy),
                     Figure(energy["uj_per_input"]), AreaCell(energy));
}

std::string LeastOf(Objective objective) {
  return objective == Objective::kBits ? "fewest bits" : "least " + NameOf(objective);
}

std::string EnergyNote(const Json& basis, const Json& energies, std::string_view noun) {
  if (std::ranges::all_of(energies, &Json::is_null)) return "";
  const auto is_extrapolated = [](const Json& energy) {
    return !energy.is_null() && energy["extrapolated"] == true;
  };
  return fmt::format(
      "{}{} at one corner ({}), on the operands of {}.\n{}", WhatEnergyCovers(basis),
      basis.contains("array") ? "" : ",", Printable(basis["corner"].get<std::string>()),
      Counted(basis["images"], noun),
      std::ranges::any_of(energies, is_extrapolated)
          ? "* Extrapolated: this lies outside the range that the energy table was made on.\n"
          : "");
}

}  // namespace mgs
