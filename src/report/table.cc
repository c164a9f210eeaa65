#include "report/table.h"

#include <fmt/core.h>

#include <algorithm>

#include "util/text.h"

namespace mgs {
namespace {

size_t Characters(const std::string& utf8) {
  return std::ranges::count_if(utf8, [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

Table::Table(std::vector<std::string> headings, size_t text_columns)
    : rows_{std::move(headings)}, text_columns_(text_columns) {}

void Table::AddRow(std::vector<std::string> cells) {
  for (std::string& cell : cells) cell = Printable(cell);
  rows_.push_back(std::move(cells));
}

std::string Table::Render() const {
  std::vector<size_t> widths(rows_.front().size());
  for (const auto& row : rows_) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], Characters(row[i]));
  }
  std::string text;
  for (const auto& row : rows_) {
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string gap(widths[i] - Characters(row[i]), ' ');
      text += (i < text_columns_ ? row[i] + gap : gap + row[i]) + "  ";
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string WithCommas(uint64_t count) {
  if (count < 1000) return std::to_string(count);
  return fmt::format("{},{:03}", WithCommas(count / 1000), count % 1000);
}

std::string Abbreviated(uint64_t count) {
  if (count < 1'000'000) return WithCommas(count);
  double value = static_cast<double>(count) / 1e6;
  std::string_view units = "MGTP";
  for (; value >= 1000 && units.size() > 1; units.remove_prefix(1)) value /= 1000;
  return fmt::format("{:.2f} {}", value, units.front());
}

std::string Percent(std::optional<double> fraction) {
  if (!fraction) return "-";
  const double percent = 100 * *fraction;
  return percent > 0 && percent < 0.01 ? fmt::format("{:.2g}%", percent)
                                       : fmt::format("{:.2f}%", percent);
}

}  // namespace mgs
