// The hardware units that can be priced. They are those of hw/rtl, under the same names, and
// hw/units.toml is their catalogue.
//
// A *design* is one kind of accumulator. A *unit* is a design with its options, and a *built unit*
// also has its widths. A *MAC* has one lane and stands alone. An *array unit* may have more, and is
// what arrays are made of. docs/reference/rtl.md describes them all.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "mgs/numerics.h"
#include "numerics/quantize.h"

namespace mgs {

// Generated from hw/units.toml by tools/dev/generate_units.py.
enum class Design {
  kIntMac,
  kIntDmac,
  kIntCounter,
  kIntClip,
  kIntWrap,
  kFp8Mac,
  kFp8StagedMac,
  kFp8FixedMac,
  kFp8Counter,
  kFp8Dmac,
  kIntRegisterPlain,
  kIntRegisterBiased,
  kIntRegisterCounter,
  kIntRegisterMgs,
  kIntLatchesPlain,
  kIntLatchesBiased,
  kIntLatchesCounter,
  kIntLatchesMgs,
  kIntSramPlain,
  kIntSramBiased,
  kIntSramCounter,
  kIntSramMgs,
  kFp8RegisterKulisch,
  kFp8RegisterBlock,
};

enum class Summation {
  kPlain,       // One register takes every product.
  kSpilling,    // A narrow register spills into a wide one.
  kCounter,     // A narrow register wraps, and a counter holds the bits above it.
  kClip,        // A narrow register saturates.
  kWrap,        // A narrow register wraps.
  kFp32,        // An FP32 adder takes exact products.
  kStagedFp32,  // An FP32 adder has a register between adding and rounding.
  kBiased,      // One register takes every addend, and starts at a constant that hides the sign.
  kKulisch,     // Exact float products are added in fixed point.
  kBlock,       // Float products are aligned to the largest of their block.
};
// End of what is generated.

// Which integer operands are in sign-magnitude form.
enum class SignMagnitude { kNeither, kWeights, kBoth };

// Where an array unit keeps its sums between additions; kNone for a MAC.
enum class PartialSums { kNone, kRegister, kLatches, kSram };

inline constexpr int kMostUnitLanes = 64;

// A design's entry in the catalogue.
struct DesignInfo {
  const char* name;
  bool is_fp8;
  Accumulator policy;  // whose results it gives
  Summation summation;
  // Whether it has such a register with a width that can be chosen. If it has a narrow one, it also
  // reports its policy's overflows.
  bool has_narrow_bits;
  bool has_wide_bits;
  bool is_stand_in;  // it gives the results of another design, which is the policy's default
  PartialSums partial_sums;
};

const DesignInfo& InfoOf(Design design);

struct Unit {
  std::string Name() const;
  const DesignInfo& info() const { return InfoOf(design); }
  bool is_fp8() const { return info().is_fp8; }
  bool is_for_arrays() const { return info().partial_sums != PartialSums::kNone; }
  Accumulator policy() const { return info().policy; }
  bool operator==(const Unit&) const = default;

  Design design;
  bool skips = false;
  SignMagnitude encoding = SignMagnitude::kNeither;
};

std::span<const Unit> AllUnits();
// Throws UsageError.
Unit UnitNamed(std::string_view name);

// Whether the unit gives the results of these numerics, which must be resolved.
bool Fits(Unit unit, const Numerics& numerics);
// The policy's default design, without options. Nothing if no unit fits.
// Without a place, it is a MAC if one fits, and else has a register.
std::optional<Unit> PlainestUnit(const Numerics& numerics, PartialSums place = PartialSums::kNone);
// How many products a unit for these numerics takes in a step.
int UnitLanesOf(const Numerics& numerics);

struct OperandType {
  // The narrowest type that has these codes.
  static OperandType Of(CodeRange codes);
  // The narrowest type that takes the values of both.
  OperandType With(OperandType other, bool may_mix) const;

  CodeRange values() const;
  int port_bits() const { return bits + (mixed ? 1 : 0); }
  bool has_sign() const { return is_signed || mixed; }
  // "s8", "u8" or "m8"
  std::string Name() const;
  bool operator==(const OperandType&) const = default;

  int bits = 8;
  bool is_signed = true;
  bool mixed = false;  // it takes both the signed and the unsigned values of `bits`
};

// The operands that a unit takes.
struct Ports {
  // From "s5xm5", or with spaces around the x. Throws UsageError.
  static Ports Named(std::string_view name);
  std::string Name() const { return w.Name() + "x" + x.Name(); }
  Ports With(Ports other) const { return {w.With(other.w, false), x.With(other.x, true)}; }
  bool operator==(const Ports&) const = default;

  OperandType w;
  OperandType x;
};

struct BuiltUnit {
  Ports ports() const { return {w, x}; }
  bool operator==(const BuiltUnit&) const = default;

  Unit unit;
  Format format;
  OperandType w;
  OperandType x;
  int narrow_bits;  // 0 if it has no narrow register
  int wide_bits;    // 0 if it has no wide one
  int lanes = 1;
  int stripe = 1;  // how many partial sums it keeps
};

}  // namespace mgs
