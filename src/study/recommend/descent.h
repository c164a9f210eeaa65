// Takes the search below the widths that plain rounding allows, with the methods that are too slow
// to try on every quantization: fitted weights, wider layers, and weights that cannot overflow.
//
// From safe widths, each step takes one bit off whichever operand then does better.
#pragma once

#include <functional>

#include "mgs/study.h"
#include "study/recommend/wider_layers.h"

namespace mgs {

// What the choosing samples show of an arithmetic.
struct Screened {
  Arithmetic arithmetic;
  double distance;
  double cost;  // of its cheapest hardware
  int proven_bits;
};

struct DescentJudge {
  // Makes it a contender, unless it is hopeless or has no hardware.
  std::function<std::optional<Screened>(const Arithmetic&)> screen;
  // Of its cheapest hardware, if registers of so many bits were proved.
  std::function<double(const Arithmetic&, int bits)> cost_if_proved;
};

// `start` has integer operands and exact sums.
void Descend(Arithmetic start, const RecommendOptions& options, WiderLayers& wider_layers,
             const DescentJudge& judge);

}  // namespace mgs
