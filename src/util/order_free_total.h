#pragma once

#include <array>
#include <cmath>
#include <cstdint>

namespace mgs {

// A sum of non-negative reals that does not depend on their order, and so not on threads or ranks.
//
// Integer sums have that property, so there is a 64-bit *word* for each range of 8 exponents. A
// number goes to the word of its range as an integer, which keeps at least 24 of its bits. Two
// totals merge by adding their words.
struct OrderFreeTotal {
  static constexpr int kExponentsInWord = 8;
  static constexpr int kLeastExponent = -640;

  void Add(double value) {
    const int most = kLeastExponent + static_cast<int>(words.size()) * kExponentsInWord - 1;
    if (value < std::ldexp(1.0, kLeastExponent)) return;
    value = std::fmin(value, std::ldexp(1.0, most));
    const int word = (std::ilogb(value) - kLeastExponent) / kExponentsInWord;
    words[word] += static_cast<uint64_t>(std::ldexp(value, -UnitOf(word)));
  }

  double Value() const {
    double total = 0;
    for (int word = 0; word < std::ssize(words); ++word)
      total += std::ldexp(static_cast<double>(words[word]), UnitOf(word));
    return total;
  }

  std::array<uint64_t, 128> words{};

 private:
  static int UnitOf(int word) { return kLeastExponent + word * kExponentsInWord - 23; }
};

}  // namespace mgs
