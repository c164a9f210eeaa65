// A config's rules, which give single layers their own numerics. docs/reference/config.md has the
// format.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "mgs/options.h"
#include "network/layer_setup.h"
#include "numerics/fields.h"

namespace mgs {

inline constexpr int kConfigVersion = 1;
inline constexpr int kConfigWithSettingsVersion = 2;

// For a value of --layer: the layers with that name, or else those that match it as a shell
// pattern. Fails if there are none.
std::vector<size_t> LayersNamed(const Network& network, const std::string& name);

class LayerRules {
 public:
  // With no rules.
  LayerRules() = default;
  // An empty config gives none either.
  static LayerRules Load(const Config& config);
  static LayerRules Parse(std::string_view text);

  // One layer's wider operands. It takes no part in any --safe-bits.
  struct Widths {
    size_t number = 0;    // of the layer, from 1
    std::string name;     // picks the layer in place of its number, unless it is empty
    int weight_bits = 0;  // in two passes; 0 leaves the operand as it is
    int act_bits = 0;
  };
  // These rules without any settings, and then one for each of those layers.
  LayerRules With(std::span<const Widths> widths) const;
  // Those widths as a value of --passes, which a shell leaves alone, as it would not a name.
  const std::string& passes() const { return passes_; }
  // For another model than they were written for, where a rule need match no layer.
  LayerRules ForAnyModel() const;
  // Fails if a rule says how products are added.
  void CheckOnlyOperands(std::string_view reason) const;
  bool empty() const { return rules_.empty(); }

  // Lays the rules, in order, over `base`. Fails if a rule matches no layer.
  std::vector<LayerSetup> SetUp(const Network& network, const Numerics& base) const;
  // The same for a front end that has picked the rules of one layer itself.
  Numerics AllOver(Numerics base) const;
  // What messages call the config.
  const std::string& source() const { return source_; }

  // The rules as JSON on one line, or "null" if there is no config.
  const std::string& text() const { return text_; }

  struct Rule {
    std::optional<std::string> name;
    std::optional<std::string> pattern;
    std::optional<LayerKind> kind;
    std::optional<int> number;
    std::vector<std::pair<const NumericsField*, int>> values;
  };

 private:
  std::string source_;  // for messages
  std::string text_ = "null";
  std::string passes_;
  std::vector<Rule> rules_;
  bool must_match_ = true;
};

}  // namespace mgs
