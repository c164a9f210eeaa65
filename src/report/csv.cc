#include "report/csv.h"

#include "util/text.h"

namespace mgs {

CsvRow& CsvRow::Text(std::string_view text) {
  std::string cell = Printable(text);
  if (Trim(cell).find_first_of("=+-@") == 0) cell.insert(0, 1, '\'');
  if (cell.find_first_of(",;\"") == cell.npos) return Number(cell);
  std::string quoted = "\"";
  for (const char c : cell) quoted.append(c == '"' ? 2 : 1, c);
  return Number(quoted + '"');
}

CsvRow& CsvRow::Number(std::string_view digits) {
  if (!empty_) line_ += ',';
  line_ += digits;
  empty_ = false;
  return *this;
}

}  // namespace mgs
