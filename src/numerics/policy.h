// What the engine knows about an accumulator.
//
// A *policy* is one way to add up the products of a dot product, such as `mgs` or `clip`. It has a
// *rule* for each family of formats that it takes: a plain function that makes one addition at a
// time. The rules are the specification. Every kernel must equal them, and a policy that has no
// kernel runs on its rule. docs/developers/adding-a-policy.md walks through a new one.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "numerics/block_rule.h"
#include "numerics/formats.h"
#include "numerics/registers.h"
#include "numerics/trace.h"

namespace mgs {

// Where the additions are made. The meaning of `acc_bits` and the average bits follow from it.
enum class Register {
  kNarrow,         // of `acc_bits`
  kSpilling,       // the same, but each overflow is an addition in the wide register
  kWide,           // of 32 bits, or of `wide_bits`
  kOperandFormat,  // a float like the operands
  kBlock,          // an adder of many aligned terms; see block_rule.h
  kFixedPoint,     // wide enough for the exact sum of float products
  kPairs,          // of kPairBits for each two products, and then the wide one
};

inline constexpr int kPairBits = 16;

// Facts about a rule that let the engine skip work. It assumes none that is not stated, and the
// unit tests hold each rule to those that it states.
struct Shortcuts {
  // The sum is that of WithExactSum(), whatever the narrow width, unless `wide_bits` cuts it.
  bool sum_is_exact = false;
  // An integer register that holds every product and every running sum gives the exact sum, and
  // counts nothing, unless it is flushed.
  bool exact_if_all_fits = false;
  // Leaving out the products of a zero operand does not change the sum.
  bool ignores_zeros = false;
};

struct RuleFacts {
  Shortcuts shortcuts;
  // The counts that reports always give, beside `macs` and `overflows`.
  std::array<uint64_t Counts::*, 2> counts{};
  // Whole lines that explain the columns and events of `dot --trace`.
  std::string_view legend;
};

// Behind a tree, each of these is the sum of a group; see sum_order.h.
using Products = std::span<const int64_t>;

// A rule gets numerics that Resolve() has checked, and adds to every count but `macs` and
// `additions`.
struct IntegerRule {
  int64_t (*sum)(const Numerics&, Products products, Recorder) = nullptr;
  RuleFacts facts;
};

using Fp8Codes = std::span<const uint8_t>;

struct Fp8Rule {
  float (*sum)(const Numerics&, Fp8Codes w, Fp8Codes x, Recorder) = nullptr;
  RuleFacts facts;
  // If false, each product is rounded to the format, and operands are scaled so that it fits.
  bool keeps_products_exact = false;
};

struct FloatRule {
  float (*sum)(const Numerics&, FloatCodes w, FloatCodes x, Recorder) = nullptr;
  RuleFacts facts;
};

// A block accumulator has these in place of the rules above, for FP8 and the other floats alike.
struct BlockRules {
  // Nothing for a format that it does not take.
  std::optional<BlockRule> (*of)(const Numerics&) = nullptr;
  RuleFacts facts;
};

struct Policy {
  std::string_view name;
  Register adds_in = Register::kNarrow;
  bool may_flush = false;                     // whether its rules obey `flush_every`
  bool holds_every_product = false;           // with one lane, a narrower register is an error
  std::string_view second_register = "wide";  // a trace's heading for TraceStep::wide
  IntegerRule integers;
  Fp8Rule fp8;
  FloatRule floats;
  BlockRules blocks;
};

// In the order of the enum Accumulator, whose values are indices into it.
std::span<const Policy* const> Policies();

std::span<const Named<Accumulator>> Names(Accumulator);
const Policy& Info(Accumulator policy);
bool HasPolicy(Format format, Accumulator policy);

// What the flags run if they name no policy.
Accumulator DefaultPolicy(Format format);
// Nothing unless the policy is a block accumulator that takes the format.
std::optional<BlockRule> BlockRuleOf(const Numerics& numerics);

// Of the rule that these numerics run. FP32 has no rule, and so no facts.
const RuleFacts& FactsOf(const Numerics& numerics);

// What a register of `wide_bits` makes of a final sum. Without `wide_bits`, the sum itself.
int64_t CutToWideBits(const Numerics& resolved, int64_t sum, Recorder record);

// One dot product by its rule. Without `wide_bits`, the caller checks that an integer sum fits the
// wide register.
int64_t Accumulate(const Numerics& resolved, Products products, Recorder record);
float AccumulateFp8(const Numerics& resolved, Fp8Codes w, Fp8Codes x, Recorder record);
// Only a block accumulator takes a `start`. Fails if the sum is not finite, unless it has a
// `sum_format` of its own.
float AccumulateFloats(const Numerics& resolved, FloatCodes w, FloatCodes x, float start,
                       Recorder record);
// The same for the codes of any format, with those checks, and with the trees of several lanes.
double SumOfCodes(const Numerics& resolved, std::span<const int32_t> w, std::span<const int32_t> x,
                  Recorder record, float start = 0);

}  // namespace mgs
