// Per-layer numerics from a --config file. docs/config.md gives the format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engine/layer_plan.h"

namespace mgs {

inline constexpr int kConfigVersion = 1;

// A shell pattern for the whole name.
bool MatchesPattern(const std::string& pattern, const std::string& name);

class Config {
 public:
  // With no rules.
  Config() = default;
  // An empty path gives no rules either.
  static Config Load(const std::string& path);
  static Config Parse(std::string_view text);

  // Lays the rules, in order, over `base`. Fails if a rule matches no layer.
  std::vector<LayerPlan> Plan(const Network& network, const Numerics& base) const;
  // The rules as JSON on one line, or "null" if there is no file.
  const std::string& text() const { return text_; }

  struct Rule {
    std::optional<std::string> name;
    std::optional<std::string> pattern;
    std::optional<LayerKind> kind;

    std::optional<Format> format;
    std::optional<Accumulator> acc;
    std::optional<WeightScale> weight_scale;
    std::optional<Operands> operands;
    std::optional<int> weight_bits;
    std::optional<int> act_bits;
    std::optional<int> acc_bits;
    std::optional<int> flush_every;
  };

 private:
  std::string path_;
  std::string text_ = "null";
  std::vector<Rule> rules_;
};

}  // namespace mgs
