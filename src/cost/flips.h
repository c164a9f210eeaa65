// The pieces with which a unit's words are followed from cycle to cycle; see activity.h.
#pragma once

#include <bit>
#include <cstdint>
#include <utility>

#include "cost/activity.h"
#include "numerics/registers.h"

namespace mgs {

constexpr uint64_t Ones(uint64_t word) { return std::popcount(word); }

constexpr uint64_t MaskOf(int bits) {
  return bits >= 64 ? ~uint64_t{0} : (uint64_t{1} << bits) - 1;
}

// Some wires, and how many flips they have had.
class Bus {
 public:
  explicit Bus(int bits) : mask_(MaskOf(bits)) {}

  void Set(int64_t value) {
    const uint64_t word = static_cast<uint64_t>(value) & mask_;
    flips_ += Ones(word ^ std::exchange(word_, word));
  }
  uint64_t word() const { return word_; }
  double flips() const { return static_cast<double>(flips_); }

 private:
  uint64_t mask_;
  uint64_t word_ = 0;
  uint64_t flips_ = 0;
};

// A multiplier's partial products: a copy of x for each 1 in w.
class Rows {
 public:
  void Set(uint64_t w, uint64_t x) {
    const uint64_t kept = Ones(w & w_ & 0xFFFFFFFF);
    const uint64_t w_ones = Ones(w);
    const uint64_t x_ones = Ones(x);
    const uint64_t flips =
        kept * Ones(x ^ x_) + (w_ones - kept) * x_ones + (w_ones_ - kept) * x_ones_;
    flips_ += flips;
    squares_ += flips * flips;
    w_ = w, x_ = x, w_ones_ = w_ones, x_ones_ = x_ones;
  }
  uint64_t flips() const { return flips_; }
  uint64_t ones() const { return w_ones_ * x_ones_; }
  void AddTo(Factors& totals) const {
    totals.row_flips = static_cast<double>(flips_);
    totals.row_flips_squared = static_cast<double>(squares_);
  }

 private:
  uint64_t w_ = 0, x_ = 0, w_ones_ = 0, x_ones_ = 0;
  uint64_t flips_ = 0, squares_ = 0;
};

class Adder {
 public:
  Adder(int addend_bits, int bits)
      : addend_(addend_bits), sign_(1), propagate_(bits), carries_(bits), sum_(bits) {}

  // `carry` completes a negation, and `kept` is what the register takes.
  void Set(int64_t so_far, int64_t value, bool carry, int64_t kept) {
    const int64_t addend = carry ? value - 1 : value;
    addend_.Set(addend);
    sign_.Set(addend < 0 ? 1 : 0);
    propagate_.Set(so_far ^ addend);
    carries_.Set(so_far ^ addend ^ (so_far + value));
    sum_.Set(kept);
  }
  void AddTo(Factors& totals) const {
    totals.addend_flips = addend_.flips();
    totals.sign_flips = sign_.flips();
    totals.propagate_flips = propagate_.flips();
    totals.carry_flips = carries_.flips();
    totals.sum_flips = sum_.flips();
  }

 private:
  Bus addend_, sign_, propagate_, carries_, sum_;
};

// An integer register after one more product. Only its low bits count, unless it clips or spills.
inline int64_t NextSum(Summation how, RegisterRange range, int64_t sum, int64_t product,
                       Factors& totals) {
  if (how == Summation::kSpilling && !range.Fits(product)) {
    ++totals.bypasses;
    ++totals.overflows;
    return sum;
  }
  if (how == Summation::kPlain || range.Fits(sum + product)) return sum + product;
  ++totals.overflows;
  if (how == Summation::kSpilling) return product;
  return how == Summation::kClip ? range.Saturate(sum + product) : range.Wrap(sum + product);
}

// Counting ones is most of the work, and the x86 baseline has no instruction for it.
#ifdef __x86_64__
template <typename Work>
__attribute__((target("popcnt"), flatten)) void WithPopcnt(Work work) {
  work();
}
template <typename Work>
void CountingOnes(Work work) {
  __builtin_cpu_supports("popcnt") != 0 ? WithPopcnt(work) : work();
}
#else
template <typename Work>
void CountingOnes(Work work) {
  work();
}
#endif

}  // namespace mgs
