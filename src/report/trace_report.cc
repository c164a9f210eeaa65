#include "report/trace_report.h"

#include <algorithm>

#include "numerics/fp8.h"
#include "numerics/int_accumulators.h"
#include "numerics/settings.h"
#include "report/table.h"

namespace mgs {
namespace {

template <typename T>
std::string Cell(const std::optional<T>& value) {
  return value ? fmt::format("{}", *value) : "";
}

}  // namespace

std::string TraceLegend(const Numerics& resolved) {
  std::string text = DescribeAccumulator(resolved) + ". Registers are shown after each step.\n";
  const RegisterRange range(HasNarrowRegister(resolved) ? resolved.acc_bits : kWideBits);
  if (HasNarrowRegister(resolved)) {
    text += fmt::format("A narrow register holds {} to {}.\n", range.min, range.max);
  }
  if (IsFp8(resolved.format) && HasNarrowRegister(resolved)) {
    text += "Each product's significand m goes to the register of its exponent field e.\n";
  } else if (IsFp8(resolved.format)) {
    text += "swamped: the smaller term was lost whole. rounded: part of it was.\n";
  }
  if (resolved.acc == Accumulator::kMgs) {
    text +=
        "spill: the sum did not fit, so the register moved to wide and restarted at the addend.\n";
    if (!IsFp8(resolved.format))
      text += "bypass: the product alone did not fit, and went to wide.\n";
  }
  return text + "\n";
}

std::string TraceText(const Numerics& resolved, const DotTrace& trace) {
  const bool has_wide =
      std::ranges::any_of(trace.steps, [](const TraceStep& s) { return s.wide.has_value(); });
  const bool has_fields = IsFp8(resolved.format) && HasNarrowRegister(resolved);
  std::vector<std::string> headings = {"k", "w", "x", "addend"};
  if (has_fields) headings.insert(headings.end(), {"e", "m"});
  headings.emplace_back(has_fields ? "narrow[e]" : HasNarrowRegister(resolved) ? "narrow" : "sum");
  if (has_wide)
    headings.emplace_back(resolved.acc == Accumulator::kKahan ? "compensation" : "wide");
  headings.emplace_back("event");
  Table table(headings, 0);
  for (const TraceStep& step : trace.steps) {
    std::vector<std::string> cells = {Cell(step.k)};
    for (size_t side = 0; side < 2; ++side) {
      cells.push_back(step.k ? fmt::format("{}", trace.operands[*step.k][side]) : "");
    }
    cells.push_back(fmt::format("{}", step.addend));
    if (has_fields) cells.insert(cells.end(), {Cell(step.exponent), Cell(step.significand)});
    cells.push_back(fmt::format("{}", step.narrow));
    if (has_wide) cells.push_back(Cell(step.wide));
    cells.emplace_back(step.event);
    table.AddRow(cells);
  }
  return table.Render();
}

}  // namespace mgs
