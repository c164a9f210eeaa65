#include "report/energy_report.h"

#include <algorithm>

#include "util/text.h"

namespace mgs {

Json EnergyJson(const std::optional<Energy>& energy) {
  if (!energy) return {};
  return {{"unit", energy->unit},
          {"fj_per_mac", energy->fj_per_mac},
          {"uj_per_input", energy->uj_per_input},
          {"area_um2", energy->area_um2},
          {"extrapolated", energy->extrapolated}};
}

Json EnergyBasisJson(const Workload& workload, size_t samples) {
  return {{"corner", workload.energy_model().table->corner()}, {"images", samples}};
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
      "Energy is that of the MAC unit only, at one corner ({}), on the operands of {}.\n{}",
      Printable(basis["corner"].get<std::string>()), Counted(basis["images"], noun),
      std::ranges::any_of(energies, is_extrapolated)
          ? "* Extrapolated: this lies outside the range that the energy table was made on.\n"
          : "");
}

}  // namespace mgs
