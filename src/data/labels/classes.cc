#include "data/labels/classes.h"

#include <algorithm>

#include "data/labels/text_table.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

// Without case and punctuation, since a folder cannot be called "T-shirt/top".
std::string Key(std::string_view name) {
  std::string key = Lowercase(Composed(name, /*is_loose=*/true));
  std::erase_if(key,
                [](char c) { return std::string_view(" _-/'.,").find(c) != std::string::npos; });
  return key;
}

// Such as "n01 cat".
bool StartsWithId(std::string_view name) {
  return name.empty() ||
         (name.find(' ') != name.npos && name.find_first_of("0123456789") < name.find(' '));
}

}  // namespace

Classes::Classes(std::vector<std::string> names, int64_t outputs, int64_t offset)
    : names_(std::move(names)), outputs_(outputs), offset_(offset), lookups_(4) {
  if (offset <= -outputs || offset >= outputs) {
    FailUsage("--label-offset: {} is out of range for a model with {} outputs", offset, outputs);
  }
  if (offset > 0 && std::ssize(names_) == count()) names_.insert(names_.begin(), offset, "");
  if (has_names() && std::ssize(names_) != outputs) {
    Fail("there are {} class names, but the model has {} outputs{}", names_.size(), outputs,
         std::ssize(names_) + 1 == outputs ? "; if its first is background, pass --label-offset 1"
                                           : "; give one name a line, and nothing else");
  }
  const bool have_ids = std::ranges::all_of(names_, StartsWithId);
  for (int64_t output = 0; output < std::ssize(names_); ++output) {
    const size_t marked = names_[output].find(kAfterClassId);
    std::ranges::replace(names_[output], kAfterClassId, ' ');
    const std::string_view name = names_[output];
    if (name.empty()) continue;
    const size_t first_end = marked != name.npos ? marked : name.find(' ');
    const std::string_view words = StartsWithSynset(name)            ? Trim(name.substr(9))
                                   : marked != name.npos || have_ids ? name.substr(first_end + 1)
                                                                     : name;
    lookups_[0].emplace(Composed(name), output);
    lookups_[1].emplace(Key(name), output);
    lookups_[3].emplace(Key(name.substr(0, first_end)), output);
    lookups_[2].emplace(Key(words.substr(0, words.find(','))), output);
    if (have_ids && marked == name.npos && !StartsWithSynset(name))
      lookups_[2].emplace(Key(name.substr(0, name.find(','))), output);
  }
}

std::string Classes::NameOf(int64_t output) const { return has_names() ? names_[output] : ""; }

int64_t Classes::FromNumber(int64_t label) const {
  if (numbers_are_names_) {
    if (const std::optional<int64_t> output = Find(std::to_string(label))) return *output;
    Fail("the label {} is not one of the classes that the model lists", label);
  }
  if (label < -offset_ || label >= count()) {
    Fail("the label {} is not one of the model's classes, {} to {}{}", label, -offset_, count() - 1,
         label == count() && label > 1 ? "; if labels start at 1, pass --label-offset -1" : "");
  }
  return label + offset_;
}

std::optional<int64_t> Classes::Find(std::string_view name) const {
  // A number is a name only if it is one exactly.
  for (size_t i = 0; i < (ParseInteger(name) ? 1 : lookups_.size()); ++i) {
    const auto [first, last] = lookups_[i].equal_range(i == 0 ? Composed(name) : Key(name));
    if (first == last || first->first.empty()) continue;
    if (std::next(first) != last && std::prev(last)->second != first->second) {
      Fail("'{}' could be class {} or class {}; use numbers or unique names", name, first->second,
           std::prev(last)->second);
    }
    return first->second;
  }
  return {};
}

int64_t Classes::FromText(std::string_view label) const {
  // Kaggle's ImageNet list has boxes after the synset.
  if (const auto output = Find(StartsWithSynset(label) ? label.substr(0, 9) : label))
    return *output;
  if (const std::optional<int64_t> number = ParseInteger(label)) return FromNumber(*number);
  Fail("the label '{}' is not a number{}", label,
       has_names() ? " or the name of a class" : "; pass --classes to use names");
}

}  // namespace mgs
