// A machine made of dot-product units. docs/reference/arrays.md gives the file's format.
//
// Each *column* works on one output channel, and all columns see the same activations. In an
// output-stationary array, each *row* of units works on one *position*, which is a pixel or a
// token, and finishes its sum in a register. In a weight-stationary one there is one row. Its
// weights stay for a *stripe* of positions, whose partial sums wait in latches or in SRAM.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "cost/units.h"

namespace mgs {

// In femtojoules for each bit that is read or written.
struct MemoryPrices {
  MemoryPrices Times(double factor) const {
    return {weights * factor, activations * factor, outputs * factor, partial_sums * factor};
  }

  double weights = 0;
  double activations = 0;
  double outputs = 0;
  double partial_sums = 0;  // 0 unless they are in SRAM
};

struct ArraySpec {
  // One of the shipped arrays by its name, or a file.
  static ArraySpec Load(const std::string& name);
  static ArraySpec Parse(std::string_view text);
  static std::vector<std::string> ShippedNames();

  // As its file.
  std::string Text() const;
  bool weights_stay() const { return partial_sums != PartialSums::kRegister; }
  // The positions that share one reading of the weights.
  size_t positions() const { return weights_stay() ? stripe : rows; }

  // By default it is one unit, without memories around it.
  std::string name;
  int lanes = 1;  // this and the order are only the defaults of a layer's numerics
  KOrder k_order = KOrder::kChw;
  int columns = 1;
  int rows = 1;
  int stripe = 1;
  PartialSums partial_sums = PartialSums::kRegister;
  std::optional<MemoryPrices> prices;
};

// "register", "latches" or "sram"
const char* NameOfPlace(PartialSums place);

}  // namespace mgs
