// The members of Numerics and Counts as tables.
//
// Flags, Python keywords, config rules, a sweep's grid, JSON and the journal all walk these tables,
// so a new member is named once, in its row.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mgs/numerics.h"

namespace mgs {

// One member of Numerics. Its values pass as ints: a number as it is, and a *choice*, such as the
// format, as its index among `choices`.
struct NumericsField {
  // A width suits only the format or the policy that it was chosen for. When a config rule changes
  // what a field is tied to, the field goes back to its default.
  enum class TiedTo { kNothing, kFormat, kPolicy };

  struct Access {
    std::vector<std::string> choices;  // empty for a number
    int (*get)(const Numerics&);
    void (*set)(Numerics&, int);
    std::vector<int> (*get_axis)(const SweepGrid&);
    void (*set_axis)(SweepGrid&, std::span<const int>);
  };

  bool is_choice() const { return !access.choices.empty(); }
  int Of(const Numerics& numerics) const { return access.get(numerics); }
  int default_value() const { return Of(Numerics()); }
  // A choice's name, or a number's digits.
  std::string Text(int value) const;
  // `setting` names the flag or key for the error message.
  int ParseChoice(std::string_view setting, std::string_view text) const;

  std::string_view name;
  Access access;
  std::string_view help;
  int least = 0;  // the least number that a user may give

  // Whether it says how operands are quantized, and not how their products are added.
  bool quantizes = false;
  TiedTo tied_to = TiedTo::kNothing;
  // Whether it makes a difference to these numerics, and so to a sweep's points.
  bool (*applies)(const Numerics&);
  // Whether the JSON of these numerics lists it.
  bool (*is_listed)(const Numerics&) = applies;
  // Whether a sweep may give these numerics that value; null if always.
  bool (*allows)(const Numerics&, int value) = nullptr;
  // A sweep varies the fields in this order, the last one fastest.
  int sweep_order;
  // Such fields lead a sweep's JSON and CSV, and are null there where they do not apply.
  bool names_a_point = false;
  // For choices that are too many to list.
  const char* choices_in_words = nullptr;
};

// All members but `counts`. New rows go at the end, since journals digest the rows in this order.
std::span<const NumericsField> NumericsFields();
inline constexpr size_t kFieldsOfFirstRelease = 8;  // the rows that 0.1.0 had

// "--acc-bits" for "acc_bits".
std::string FlagOf(std::string_view name);

struct CountField {
  const char* name;
  uint64_t Counts::*member;
};

// Journals take their checksum in this order.
inline constexpr size_t kCountsOfFirstJournals = 7;
inline constexpr std::array kCountFields = {
    CountField{"macs", &Counts::macs},
    CountField{"overflows", &Counts::overflows},
    CountField{"spills", &Counts::spills},
    CountField{"bypasses", &Counts::bypasses},
    CountField{"flushes", &Counts::flushes},
    CountField{"skipped", &Counts::skipped},
    CountField{"saturated", &Counts::saturated},
    CountField{"wide_overflows", &Counts::wide_overflows},
    CountField{"truncated", &Counts::truncated},
    CountField{"vanished", &Counts::vanished},
    CountField{"additions", &Counts::additions},
    CountField{"infinite_sums", &Counts::infinite_sums},
};
static_assert(sizeof(Counts) == kCountFields.size() * sizeof(uint64_t));

}  // namespace mgs
