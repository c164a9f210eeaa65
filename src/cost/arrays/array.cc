#include "cost/arrays/array.h"

#include <filesystem>

#include "numerics/settings.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {
namespace {

constexpr int kArrayVersion = 1;
constexpr const char* kArrayKind = "mgs-infer array";
constexpr const char* kWeightsStay = "weight-stationary";
constexpr const char* kOutputsStay = "output-stationary";
constexpr int kMostUnitsInLine = 1024;
constexpr int kMostStripe = 1 << 16;  // streams have 16 bits for an address

constexpr std::pair<std::string_view, std::string_view> kShippedArrays[] = {
#include "arrays.inc"
};

// Takes the entries out of an object, so that those which are left are unknown.
class ArrayEntries {
 public:
  explicit ArrayEntries(nlohmann::json object) : object_(std::move(object)) {
    if (!object_.is_object()) Fail("it is not an object in braces");
  }

  bool Has(const char* key) const { return object_.contains(key); }
  nlohmann::json Take(const char* key) {
    if (!Has(key)) {
      std::string hint;
      for (const auto& item : object_.items()) {
        if (!Suggestion(item.key(), std::array{std::string(key)}).empty())
          hint = fmt::format(", but it has \"{}\"", item.key());
      }
      Fail("it has no \"{}\"{}", key, hint);
    }
    nlohmann::json value = object_[key];
    object_.erase(key);
    return value;
  }
  int Count(const char* key, int most) {
    const nlohmann::json value = Take(key);
    const int64_t count = ParseInteger(value.dump()).value_or(0);
    if (count < 1 || count > most)
      Fail("{}: {} is not a whole number from 1 to {}", key, value.dump(), most);
    return static_cast<int>(count);
  }
  double Price(const char* key) {
    const nlohmann::json value = Take(key);
    if (!value.is_number() || !(value >= 0 && value <= 1e9))
      Fail("{}: {} is not a number from 0 to 1e9", key, value.dump());
    return value;
  }
  std::string OneOf(const char* key, const std::vector<std::string>& choices) {
    const nlohmann::json value = Take(key);
    if (!value.is_string() || std::ranges::count(choices, value.get<std::string>()) == 0)
      Fail("{}: {} is not one of {}", key, value.dump(), Listed(choices));
    return value;
  }
  void Refuse(const char* key, std::string_view reason) const {
    if (Has(key)) Fail("{}: it does not apply, because {}", key, reason);
  }
  void Finish() const {
    if (!object_.empty()) Fail("\"{}\" is not a known entry", object_.begin().key());
  }

 private:
  nlohmann::json object_;
};

void TakeDataflow(ArrayEntries& entries, ArraySpec& array) {
  if (entries.OneOf("dataflow", {kOutputsStay, kWeightsStay}) == kOutputsStay) {
    entries.Refuse("stripe", "an output-stationary array has rows instead");
    array.rows = entries.Count("rows", kMostUnitsInLine);
    entries.OneOf("partial_sums", {NameOfPlace(PartialSums::kRegister)});
    return;
  }
  entries.Refuse("rows", "a weight-stationary array has a stripe instead");
  array.stripe = entries.Count("stripe", kMostStripe);
  const std::string sram = NameOfPlace(PartialSums::kSram);
  const bool is_sram =
      entries.OneOf("partial_sums", {NameOfPlace(PartialSums::kLatches), sram}) == sram;
  array.partial_sums = is_sram ? PartialSums::kSram : PartialSums::kLatches;
}

MemoryPrices PricesFrom(ArrayEntries entries, PartialSums place) {
  MemoryPrices prices{entries.Price("weights"), entries.Price("activations"),
                      entries.Price("outputs")};
  if (place == PartialSums::kSram) prices.partial_sums = entries.Price("partial_sums");
  entries.Refuse("partial_sums", "registers and latches are priced as logic");
  entries.Finish();
  return prices;
}

}  // namespace

const char* NameOfPlace(PartialSums place) {
  return place == PartialSums::kSram      ? "sram"
         : place == PartialSums::kLatches ? "latches"
                                          : "register";
}

std::vector<std::string> ArraySpec::ShippedNames() {
  std::vector<std::string> names;
  for (const auto& [file, text] : kShippedArrays)
    names.emplace_back(file.substr(0, file.find('.')));
  return names;
}

ArraySpec ArraySpec::Load(const std::string& name) {
  for (const auto& [file, text] : kShippedArrays) {
    if (file == name + ".json") return Parse(text);
  }
  std::error_code ignored;
  if (!std::filesystem::exists(name, ignored))
    FailUsage("--array: '{}' is neither a file nor one of {}", name, Listed(ShippedNames()));
  try {
    return Parse(ReadTextFile(name));
  } catch (const Error& error) {
    Fail("{}: {}", name, error.what());  // a fault in a file is bad input, not bad usage
  }
}

ArraySpec ArraySpec::Parse(std::string_view text) {
  ArrayEntries entries(ParseJson(text));
  if (!entries.Has("kind") || entries.Take("kind") != kArrayKind)
    Fail("it is not an array's file, which has the \"kind\" \"{}\"", kArrayKind);
  if (const nlohmann::json version = entries.Take("version"); version != kArrayVersion)
    Fail("it has version {}; this release reads {}", version.dump(), kArrayVersion);
  ArraySpec array;
  const nlohmann::json name = entries.Take("name");
  if (!name.is_string() || name.get<std::string>().empty())
    Fail("name: {} is not a text in quotes", name.dump());
  array.name = name;
  array.lanes = entries.Count("lanes", kMostUnitLanes);
  array.columns = entries.Count("columns", kMostUnitsInLine);
  array.k_order = ParseName<KOrder>("k_order", entries.OneOf("k_order", AllNames<KOrder>()));
  TakeDataflow(entries, array);
  const nlohmann::json prices = entries.Take("fj_per_bit");
  array.prices = PrefixErrors("fj_per_bit",
                              [&] { return PricesFrom(ArrayEntries(prices), array.partial_sums); });
  entries.Finish();
  return array;
}

std::string ArraySpec::Text() const {
  const MemoryPrices each = prices.value_or(MemoryPrices());
  nlohmann::ordered_json file = {
      {"kind", kArrayKind},
      {"version", kArrayVersion},
      {"name", name},
      {"lanes", lanes},
      {"columns", columns},
      {"k_order", NameOf(k_order)},
      {"dataflow", weights_stay() ? kWeightsStay : kOutputsStay},
      {weights_stay() ? "stripe" : "rows", positions()},
      {"partial_sums", NameOfPlace(partial_sums)},
      {"fj_per_bit",
       {{"weights", each.weights}, {"activations", each.activations}, {"outputs", each.outputs}}}};
  if (partial_sums == PartialSums::kSram) file["fj_per_bit"]["partial_sums"] = each.partial_sums;
  return file.dump(2) + "\n";
}

}  // namespace mgs
