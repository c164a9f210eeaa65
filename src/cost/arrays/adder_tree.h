// Counts the flips of the full adders in one unit's tree of integer products, as
// hw/rtl/product_tree.sv arranges them, but without its constant and its last adder.
//
// It takes many steps at once: a *wire* is a word with a bit for each step. Bit 0 repeats the step
// before them, so no adder needs a memory.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "cost/flips.h"

namespace mgs {

class AdderTree {
 public:
  AdderTree(const BuiltUnit& built, int sum_bits)
      : ports_(built.ports()), w_(built.lanes), x_(built.lanes), columns_(sum_bits) {}

  // Each operand has a code for every lane.
  void Step(const int16_t* w, const int16_t* x, bool loads) {
    ++steps_;
    for (size_t lane = 0; lane < w_.size(); ++lane) {
      w_[lane][steps_] = static_cast<uint16_t>(w[lane]);
      x_[lane][steps_] = static_cast<uint16_t>(x[lane]);
    }
    loads_ |= uint64_t{loads ? 1U : 0U} << steps_;
    if (steps_ + 1 == kStepsInWire) AddSteps();
  }

  // In the steps without new weights, and in those with them.
  std::array<uint64_t, 2> Flips() {
    if (steps_ != 0) AddSteps();
    return {flips_ - loading_flips_, loading_flips_};
  }

 private:
  static constexpr int kStepsInWire = 64;
  using Codes = std::array<uint16_t, kStepsInWire>;  // of one lane
  using Wires = std::vector<uint64_t>;

  // By bit, and within a bit by lane.
  static Wires WiresOf(const std::vector<Codes>& lanes, int bits) {
    Wires wires(bits * lanes.size());
    for (size_t lane = 0; lane < lanes.size(); ++lane) {
      for (int step = 0; step < kStepsInWire; step += 4) {
        uint64_t four = 0;
        for (int i = 0; i < 4; ++i) four |= uint64_t{lanes[lane][step + i]} << 16 * i;
        // The product gathers one bit of each of the four codes.
        for (int bit = 0; bit < bits; ++bit) {
          wires[bit * lanes.size() + lane] |=
              (four >> bit & 0x0001000100010001) * 0x1000200040008000 >> 60 << step;
        }
      }
    }
    return wires;
  }

  void PutTermsInColumns() {
    const size_t lanes = w_.size();
    const int w_bits = ports_.w.bits;
    const int x_bits = ports_.x.port_bits();
    const Wires w = WiresOf(w_, w_bits);
    const Wires x = WiresOf(x_, x_bits);
    for (Wires& column : columns_) column.clear();
    for (int i = 0; i < w_bits; ++i) {
      for (int j = 0; j < std::min(x_bits, static_cast<int>(columns_.size()) - i); ++j) {
        const bool is_negative =
            (ports_.w.has_sign() && i + 1 == w_bits) != (ports_.x.has_sign() && j + 1 == x_bits);
        for (size_t lane = 0; lane < lanes; ++lane) {
          const uint64_t term = w[i * lanes + lane] & x[j * lanes + lane];
          columns_[i + j].push_back(is_negative ? ~term : term);
        }
      }
    }
  }

  uint64_t Counted(uint64_t wire) {
    const uint64_t flipped = (wire ^ wire << 1) & MaskOf(steps_) << 1;
    flips_ += Ones(flipped);
    loading_flips_ += Ones(flipped & loads_);
    return wire;
  }

  void AddSteps() {
    PutTermsInColumns();
    Wires sums, carries, carried;
    while (std::ranges::any_of(columns_, [](const Wires& column) { return column.size() > 2; })) {
      carries.clear();
      for (Wires& column : columns_) {
        carried.swap(carries);
        carries.clear();
        sums.clear();
        auto in = column.begin();
        for (; column.end() - in >= 3; in += 3) {
          sums.push_back(Counted(in[0] ^ in[1] ^ in[2]));
          carries.push_back(Counted((in[0] & in[1]) | (in[2] & (in[0] ^ in[1]))));
        }
        column.erase(column.begin(), in);
        column.insert(column.end(), carried.begin(), carried.end());
        column.insert(column.end(), sums.begin(), sums.end());
      }
    }
    for (size_t lane = 0; lane < w_.size(); ++lane) {
      w_[lane][0] = w_[lane][steps_];
      x_[lane][0] = x_[lane][steps_];
    }
    steps_ = 0;
    loads_ = 0;
  }

  Ports ports_;
  std::vector<Codes> w_, x_;
  std::vector<Wires> columns_;
  int steps_ = 0;
  uint64_t loads_ = 0;
  uint64_t flips_ = 0, loading_flips_ = 0;
};

}  // namespace mgs
