#include "cost/energy_table.h"

#include <algorithm>
#include <ranges>

#include "util/digest.h"
#include "util/fail.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {
namespace {

using nlohmann::json;
constexpr int kTableVersion = 1;
constexpr const char* kTableKind = "mgs-infer energy table";
constexpr std::string_view kBuiltInTable =
#include "energy_table.inc"
    ;

const json& ObjectAt(const json& parent, const std::string& key) {
  if (!parent.is_object() || !parent.contains(key) || !parent[key].is_object())
    Fail("it has no object \"{}\"", key);
  return parent[key];
}

double Factors::*FactorNamed(std::string_view name) {
  for (const FactorField& field : FactorFields()) {
    if (name == field.name) return field.member;
  }
  Fail("'{}' is not a known factor", name);
}

double NumberIn(const json& value, const std::string& key) {
  constexpr double kLargest = 1e9;
  if (!value.is_number() || !(value >= 0 && value <= kLargest))
    Fail("{}: {} is not a number from 0 to 1e9", key, value.dump());
  return value;
}

// A key is "1", or names of factors with * between them.
void AddTerms(const json& prices, std::vector<EnergyTable::Term>& terms) {
  for (const auto& [key, price] : prices.items()) {
    EnergyTable::Term& term = terms.emplace_back(EnergyTable::Term{NumberIn(price, key), {}});
    for (size_t start = 0; key != "1" && start <= key.size();) {
      const size_t end = std::min(key.find('*', start), key.size());
      term.factors.push_back(FactorNamed(std::string_view(key).substr(start, end - start)));
      start = end + 1;
    }
  }
}

void AddPart(const json& part, EnergyTable::Priced& unit) {
  AddTerms(ObjectAt(part, "energy_fj"), unit.energy);
  AddTerms(ObjectAt(part, "area_um2"), unit.area);
  for (const auto& [name, ends] : ObjectAt(part, "ranges").items()) {
    if (!ends.is_array() || ends.size() != 2) Fail("{}: a range is two numbers", name);
    unit.ranges.push_back({FactorNamed(name), NumberIn(ends[0], name), NumberIn(ends[1], name)});
  }
}

double SumOfTerms(std::span<const EnergyTable::Term> terms, const Factors& factors) {
  double sum = 0;
  for (const EnergyTable::Term& term : terms) {
    double value = term.price;
    for (const auto factor : term.factors) value *= factors.*factor;
    sum += value;
  }
  return sum;
}

}  // namespace

std::shared_ptr<const EnergyTable> EnergyTable::Load(const std::string& path) {
  static const auto built_in = std::make_shared<const EnergyTable>(Parse(kBuiltInTable));
  if (path.empty()) return built_in;
  try {
    return std::make_shared<const EnergyTable>(Parse(ReadTextFile(path)));
  } catch (const Error& error) {
    Fail("{}: {}", path, error.what());  // a fault in a file is bad input, not bad usage
  }
}

EnergyTable EnergyTable::Parse(std::string_view text) {
  const json document = ParseJson(text);
  if (!document.is_object() || document.value("kind", json()) != kTableKind)
    Fail("it is not an energy table; `mgs-hw characterize` makes one");
  if (const json version = document.value("version", json()); version != kTableVersion)
    Fail("it has version {}; this release reads {}", version.dump(), kTableVersion);
  if (!document.value("corner", json()).is_string()) Fail("it has no text \"corner\"");
  EnergyTable table;
  table.corner_ = document["corner"];
  table.digest_ = Digest().Add(document.dump()).Hex();
  const json& parts = ObjectAt(document, "parts");
  for (const auto& item : ObjectAt(document, "units").items()) {
    const std::string& name = item.key();
    const json& names = item.value();
    if (!names.is_array() || names.empty() || !std::ranges::all_of(names, &json::is_string))
      Fail("unit '{}': it must be a list of the names of parts", name);
    Priced& unit = table.units_[UnitNamed(name).Name()];
    for (const json& part_name : names) {
      const json& part = ObjectAt(parts, part_name);
      PrefixErrors("part " + part_name.dump(), [&] { AddPart(part, unit); });
      if (&part_name == &names.front()) unit.terms_of_first_part = unit.energy.size();
    }
  }
  return table;
}

std::string EnergyTable::GapFor(Unit unit) const {
  const std::string name = unit.Name();
  if (!Has(unit))
    return fmt::format("the energy table has no {}, so its energy and area are left out", name);
  const auto is_free = [](const std::vector<Term>& terms) {
    return std::ranges::all_of(terms, [](const Term& term) { return term.price == 0; });
  };
  std::vector<std::string> missing;
  if (is_free(units_.at(name).energy)) missing.emplace_back("energy");
  if (is_free(units_.at(name).area)) missing.emplace_back("area");
  if (missing.empty()) return "";
  return fmt::format("the energy table has no prices for the {} of {}, so it gives 0 there",
                     Listed(missing), name);
}

double EnergyTable::FemtojoulesPerMac(Unit unit, const Factors& factors) const {
  return SumOfTerms(units_.at(unit.Name()).energy, factors);
}

double EnergyTable::FemtojoulesOfMultipliers(Unit unit, const Factors& factors) const {
  const Priced& priced = units_.at(unit.Name());
  return SumOfTerms(std::span(priced.energy).first(priced.terms_of_first_part), factors);
}

double EnergyTable::SquareMicrometres(Unit unit, const Factors& factors) const {
  return SumOfTerms(units_.at(unit.Name()).area, factors);
}

bool EnergyTable::Covers(Unit unit, const Factors& factors) const {
  return std::ranges::all_of(units_.at(unit.Name()).ranges, [&](const Range& range) {
    return range.least <= factors.*range.factor && factors.*range.factor <= range.most;
  });
}

}  // namespace mgs
