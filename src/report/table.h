// Plain text for people.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace mgs {

class Table {
 public:
  // The first `text_columns` are aligned left, and the rest, which hold numbers, right.
  Table(std::vector<std::string> headings, size_t text_columns);

  void AddRow(std::vector<std::string> cells);
  std::string Render() const;

 private:
  std::vector<std::vector<std::string>> rows_;
  size_t text_columns_;
};

// 0 if `whole` is.
inline double Ratio(uint64_t part, uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// 1,234,567
std::string WithCommas(uint64_t count);
// 1.23 M
std::string Abbreviated(uint64_t count);
// 12.34%, with more digits if it would look like zero; "-" for nothing.
std::string Percent(std::optional<double> fraction);

}  // namespace mgs
