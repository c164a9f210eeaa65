// Energy figures, as all commands give them.
#pragma once

#include <optional>
#include <string>

#include "cost/energy.h"
#include "report/json.h"
#include "study/workload/workload.h"

namespace mgs {

// Null for nothing.
Json EnergyJson(const std::optional<Energy>& energy);
// A name and an energy for each layer that has one.
Json LayerEnergiesJson(const Network& network, const NetworkPrice& price);
// What the figures rest on: the table's corner, and how many samples gave the operands.
Json EnergyBasisJson(const Workload& workload, size_t samples);

// These take those JSON values. A star marks what is extrapolated.
std::string FemtojouleCell(const Json& energy);
std::string AreaCell(const Json& energy);
// "123 fJ a MAC, 0.456 uJ an input, 78.9 um2"
std::string DescribeEnergy(const Json& energy);
// What an array does in each of those layers, and in all of them.
std::string ArrayTable(const Json& layers, const Json& total);
// A part's name, for people.
std::string TitleOfPart(std::string name);
// "least energy" or "fewest bits", for a sentence.
std::string LeastOf(Objective objective);
// Whole lines on what the figures are; empty if there are none.
std::string EnergyNote(const Json& basis, const Json& energies, std::string_view noun);

}  // namespace mgs
