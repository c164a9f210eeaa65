// The prices of what units do. docs/reference/energy.md gives the file's format.
//
// A unit is made of *parts*, such as a multiplier. A part's energy for each MAC is a sum of
// *terms*, each a price times some factors (see activity.h), and so is its area.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "cost/activity.h"

namespace mgs {

inline constexpr double kMicrojoulesInAFemtojoule = 1e-9;

class EnergyTable {
 public:
  // The built-in one if `path` is empty.
  static std::shared_ptr<const EnergyTable> Load(const std::string& path);
  static EnergyTable Parse(std::string_view text);

  bool Has(Unit unit) const { return units_.contains(unit.Name()); }
  // What it lacks to price the unit, as a warning; empty if nothing.
  std::string GapFor(Unit unit) const;
  double FemtojoulesPerMac(Unit unit, const Factors& factors) const;
  // The share of that which goes to the unit's first part, its multipliers.
  double FemtojoulesOfMultipliers(Unit unit, const Factors& factors) const;
  double SquareMicrometres(Unit unit, const Factors& factors) const;
  // Whether the table was made on factors like these.
  bool Covers(Unit unit, const Factors& factors) const;

  // For people: the library, voltage and clock that the prices are for.
  const std::string& corner() const { return corner_; }
  // Of its content.
  const std::string& digest() const { return digest_; }

  struct Term {
    double price;
    std::vector<double Factors::*> factors;
  };
  struct Range {
    double Factors::*factor;
    double least;
    double most;
  };
  struct Priced {
    std::vector<Term> energy;
    std::vector<Term> area;
    std::vector<Range> ranges;
    size_t terms_of_first_part = 0;
  };

 private:
  std::map<std::string, Priced> units_;  // each with all that its parts have
  std::string corner_;
  std::string digest_;
};

}  // namespace mgs
