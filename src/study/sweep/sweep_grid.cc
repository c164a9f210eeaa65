#include "study/sweep/sweep.h"

#include <algorithm>

#include "numerics/fields.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr size_t kMaxGridPoints = 20'000;

void CheckAllAreUsed(const std::vector<Numerics>& points, const NumericsField& field,
                     const std::vector<int>& values) {
  for (const int value : values) {
    const auto has_it = [&](const Numerics& point) { return field.Of(point) == value; };
    if (value == field.default_value() || std::ranges::any_of(points, has_it)) continue;
    FailUsage("{}: no point of the grid can have {}", FlagOf(field.name), field.Text(value));
  }
}

// Gives each point that has the field each of `values` that exists for it.
void Expand(std::vector<Numerics>& points, const NumericsField& field,
            const std::vector<int>& values) {
  std::vector<Numerics> expanded;
  for (const Numerics& point : points) {
    if (!field.applies(point)) {
      expanded.push_back(point);
      continue;
    }
    for (auto value = values.begin(); value != values.end(); ++value) {
      const bool is_allowed = field.allows == nullptr || field.allows(point, *value);
      if (!is_allowed || std::find(values.begin(), value, *value) != value) continue;
      field.access.set(expanded.emplace_back(point), *value);
    }
    if (expanded.size() > kMaxGridPoints)
      FailUsage("the grid has more than {} points", kMaxGridPoints);
  }
  CheckAllAreUsed(expanded, field, values);
  points = std::move(expanded);
}

}  // namespace

std::vector<Numerics> PointsOf(const SweepGrid& grid, bool names_policies) {
  const bool takes_defaults = !names_policies && grid.acc == SweepGrid().acc;
  std::vector<const NumericsField*> fields;
  for (const NumericsField& field : NumericsFields()) fields.push_back(&field);
  std::ranges::sort(fields, {}, &NumericsField::sweep_order);
  std::vector<Numerics> points(1);
  for (const NumericsField* field : fields) {
    if (takes_defaults && field->name == "acc") {
      for (Numerics& point : points) point.acc = DefaultPolicy(point.format);
    } else {
      Expand(points, *field, field->access.get_axis(grid));
    }
  }
  for (const Format format : grid.format) {
    if (std::ranges::count(points, format, &Numerics::format) == 0) {
      FailUsage("--format: {} has none of these values of --acc and --acc-bits", NameOf(format));
    }
  }
  for (const Accumulator acc : grid.acc) {
    if (!takes_defaults && std::ranges::count(points, acc, &Numerics::acc) == 0) {
      FailUsage("--acc: {} has none of these values of --acc-bits", NameOf(acc));
    }
  }
  // A later field may have ruled out all the points that had a value.
  for (const NumericsField* field : fields)
    CheckAllAreUsed(points, *field, field->access.get_axis(grid));
  for (Numerics& point : points) {
    point.counts = grid.counts || Spills(point);
    Resolve(point);
  }
  return points;
}

}  // namespace mgs
