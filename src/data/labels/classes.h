#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace mgs {

// In a class's name, it follows an id, which may be any text. It is shown as a space.
inline constexpr char kAfterClassId = '\x1F';

// Turns a data set's labels into indices of the model's output.
class Classes {
 public:
  // Label 0 is the output `offset`. `names` is empty, or names all outputs, or those from there on.
  Classes(std::vector<std::string> names, int64_t outputs, int64_t offset);

  bool has_names() const { return !names_.empty(); }
  const std::vector<std::string>& names() const { return names_; }
  // How many classes the data set has.
  int64_t count() const { return outputs_ - offset_; }
  // Empty if it has none.
  std::string NameOf(int64_t output) const;

  // For a model whose classes are numbers other than their indices, and have those as names.
  void TakeNumbersAsNames() { numbers_are_names_ = true; }

  // Fails if the model has no such class.
  int64_t FromNumber(int64_t label) const;
  // By the whole name, else its first synonym, else its id or first word; case and punctuation
  // aside. Fails if several classes match.
  std::optional<int64_t> Find(std::string_view name) const;
  // A name, or else a number.
  int64_t FromText(std::string_view label) const;

 private:
  std::vector<std::string> names_;
  int64_t outputs_;
  int64_t offset_;
  bool numbers_are_names_ = false;
  // Outputs by their exact name, loose name, first synonym and first word.
  std::vector<std::multimap<std::string, int64_t>> lookups_;
};

// Reads class names as JSON or Python, or one a line, perhaps beside their numbers. Lines at the
// top that look like a title or a header are dropped while there are more than `expected` lines.
std::vector<std::string> ParseClassList(std::string_view text, size_t expected);

// The part of that which reads JSON and Python. docs/reference/inputs.md has their forms.
bool LooksLikeClassJson(std::string_view text);
std::vector<std::string> ParseClassJson(std::string_view text);

}  // namespace mgs
