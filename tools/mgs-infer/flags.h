#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "numerics/settings.h"
#include "util/names.h"
#include "util/text.h"

namespace mgs::cli {

// The flags of one command. Values are parsed here and not by CLI11, which reads 010 as octal and
// words its messages differently for each type.
class Flags {
 public:
  using Setter = std::function<void(const std::string&)>;
  enum class Kind { kValue, kRepeated, kSwitch, kPositional, kPositionals };
  struct Entry {
    Kind kind;
    std::string name;
    std::string placeholder;
    std::string help;
    std::string heading;
    Setter set;
  };

  const std::vector<Entry>& entries() const { return entries_; }
  void Heading(std::string heading) { heading_ = std::move(heading); }

  void Value(const std::string& flag, const std::string& placeholder, const std::string& help,
             Setter set, Kind kind = Kind::kValue) {
    entries_.push_back({kind, flag, placeholder, help, heading_, std::move(set)});
  }

  void Text(const std::string& flag, const std::string& placeholder, std::string& value,
            const std::string& help, Kind kind = Kind::kValue) {
    Value(
        flag, placeholder, help, [&value](const std::string& text) { value = text; }, kind);
  }

  void Texts(const std::string& flag, const std::string& placeholder,
             std::vector<std::string>& values, const std::string& help, Kind kind) {
    Value(
        flag, placeholder, help, [&values](const std::string& text) { values.push_back(text); },
        kind);
  }

  void Switch(const std::string& flag, bool& value, const std::string& help) {
    Value(
        flag, "", help, [&value, set = !value](const std::string&) { value = set; }, Kind::kSwitch);
  }

  template <typename T>
  void Integer(const std::string& flag, T& value, int64_t min, const std::string& help) {
    Value(flag, "N", help,
          [=, &value](const std::string& text) { value = ToInteger<T>(flag, text, min); });
  }

  void Real(const std::string& flag, double& value, const std::string& help) {
    Value(flag, "X", help,
          [=, &value](const std::string& text) { value = ToNumber<double>(flag, text); });
  }

  template <typename T>
  void Numbers(const std::string& flag, const std::string& placeholder, std::vector<T>& values,
               const std::string& help) {
    Value(flag, placeholder, help, [=, &values](std::string text) {
      std::ranges::replace(text, 'x', ',');
      for (const std::string& field : SplitFields(text, ','))
        values.push_back(ToNumber<T>(flag, field));
    });
  }

  // Numbers and ranges, such as 8..12,16. They come out in order, each once.
  void Integers(const std::string& flag, std::vector<int>& values, int min,
                const std::string& help) {
    Value(flag, "LIST", help,
          [=, &values](const std::string& text) { values = ToIntegers(flag, text, min); });
  }

  template <typename Enum>
  void Choice(const std::string& flag, Enum& value, const std::string& help) {
    Value(flag, "NAME", ChoiceHelp(help, value),
          [=, &value](const std::string& text) { value = ParseName<Enum>(flag, text); });
  }

  template <typename Enum>
  void Choices(const std::string& flag, std::vector<Enum>& values, const std::string& help) {
    Value(flag, "LIST", ChoiceHelp(help, values.front()), [=, &values](const std::string& text) {
      values.clear();
      for (const std::string& name : SplitFields(text, ','))
        values.push_back(ParseName<Enum>(flag, name));
    });
  }

 private:
  template <typename Enum>
  static std::string ChoiceHelp(const std::string& help, Enum value) {
    return fmt::format("{}: {} (default {})", help, AllNames<Enum>(), NameOf(value));
  }

  template <typename T>
  static T ToNumber(const std::string& flag, const std::string& text) {
    if constexpr (std::is_integral_v<T>) {
      if (const auto number = ParseInteger(text)) return *number;
    } else {
      if (const auto number = ParseReal(text)) return *number;
    }
    FailUsage("{}: '{}' is not a {}number", flag, text, std::is_integral_v<T> ? "whole " : "");
  }

  template <typename T>
  static T ToInteger(const std::string& flag, const std::string& text, int64_t min) {
    const int64_t number = ToNumber<int64_t>(flag, text);
    if (number < min || !std::in_range<T>(number)) FailUsage("{}: {} is out of range", flag, text);
    return static_cast<T>(number);
  }

  static std::vector<int> ToIntegers(const std::string& flag, const std::string& text, int min);

  std::vector<Entry> entries_;
  std::string heading_;
};

}  // namespace mgs::cli
