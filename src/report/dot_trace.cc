#include <algorithm>

#include "numerics/settings.h"
#include "report/dot_report.h"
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
  if (resolved.wide_bits != 0) {
    text += fmt::format("The final sum keeps its low {} bits; the steps show it uncut.\n",
                        resolved.wide_bits);
  }
  if (const std::optional<BlockRule> rule = BlockRuleOf(resolved)) {
    text += fmt::format("A block has {}.", Counted(rule->size, "product"));
    if (rule->aligns()) {
      text += fmt::format(" Terms keep {} below E, and the sum keeps {} below its own exponent.",
                          Counted(rule->frac_bits, "bit"), rule->sum_frac_bits);
    }
    text += "\n";
  }
  if (resolved.format == Format::kNvfp4)
    text += "The steps are without the scales of the two tensors, which multiply the sum.\n";
  return fmt::format("{}{}\n", text, FactsOf(resolved).legend);
}

std::string TraceText(const Numerics& resolved, const DotTrace& trace) {
  const bool has_wide =
      std::ranges::any_of(trace.steps, [](const TraceStep& s) { return s.wide.has_value(); });
  const bool has_fields =
      std::ranges::any_of(trace.steps, [](const TraceStep& s) { return s.exponent.has_value(); });
  std::vector<std::string> headings = {"k", "w", "x", "addend"};
  const size_t lanes = resolved.lanes;
  if (lanes > 1) headings = {"k", "addend"};
  const std::optional<BlockRule> rule = BlockRuleOf(resolved);
  const bool has_blocks = rule.has_value();
  const bool aligns = has_blocks && rule->aligns();
  if (has_fields) headings.insert(headings.end(), {"e", "m"});
  if (aligns) headings.insert(headings.end(), {"E", "kept"});
  headings.emplace_back(has_fields ? "narrow[e]" : HasNarrowRegister(resolved) ? "narrow" : "sum");
  if (has_wide) headings.emplace_back(Info(resolved.acc).second_register);
  headings.emplace_back("event");
  Table table(headings, 0);
  for (const TraceStep& step : trace.steps) {
    std::vector<std::string> cells = {Cell(step.k)};
    if (step.k && lanes > 1) {
      const size_t end = std::min((*step.k + 1) * lanes, trace.operands.size());
      cells[0] = fmt::format("{}..{}", *step.k * lanes, end - 1);
    }
    for (size_t side = 0; lanes == 1 && side < 2; ++side) {
      cells.push_back(step.k ? fmt::format("{}", trace.operands[*step.k][side]) : "");
    }
    cells.push_back(step.k || step.addend != 0 || !has_blocks ? fmt::format("{}", step.addend)
                                                              : "");
    if (step.alignment) {
      cells.push_back(std::to_string(step.alignment->exponent));
      cells.push_back(fmt::format("{}", step.alignment->kept));
    } else if (aligns) {
      cells.resize(cells.size() + 2);
    }
    if (has_fields) cells.insert(cells.end(), {Cell(step.exponent), Cell(step.significand)});
    cells.push_back(fmt::format("{}", step.narrow));
    if (has_wide) cells.push_back(Cell(step.wide));
    cells.emplace_back(step.event);
    table.AddRow(cells);
  }
  return table.Render();
}

}  // namespace mgs
