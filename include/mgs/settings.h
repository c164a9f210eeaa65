// The library's options by name, for front ends such as the command line and Python.
//
// A *setting* is one option: `acc_bits` is the flag --acc-bits, the Python keyword, and the key in
// a report's JSON. Each is described once, with its type, its help and its place in a Request. A
// front end lists a command's settings, fills a Request through them, and calls mgs/study.h with
// its parts.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "mgs/study.h"
#include "mgs/theory.h"

namespace mgs {

// The arguments of every call, but for its model and inputs.
struct Request {
  Numerics numerics;
  Options options;
  RunOptions run;
  ProfileOptions profile;
  PlanOptions plan;
  SweepGrid grid;
  SweepOptions sweep;
  ExportOptions streams;
  DotOptions dot;
  TheoryOptions theory;
  SumErrorOptions sum_error;
  bool uses_mpi = true;  // for the front end, which sets `options.ranks`
  RecommendOptions recommend;
  std::string calibration_file;  // CalibrateOptions::out, which goes with `grid`
  QuantizeOptions quantize;
};

struct Setting {
  enum class Type { kSwitch, kInteger, kReal, kChoice, kText, kPath };
  enum class Count {
    kOne,
    kList,      // a text may hold several values: "mgs,clip", "8..12" or "224x224"
    kRepeated,  // each text is one value, and the flag is given once for each
  };
  // A text may also stand for a number, as on a command line.
  using Item = std::variant<bool, int64_t, double, std::string>;
  using Items = std::vector<Item>;

  std::string flag() const;

  std::string name;
  Type type = Type::kText;
  Count count = Count::kOne;
  std::vector<std::string> choices;
  int64_t least = INT64_MIN;  // of an integer. A default below it means that it is unset.
  std::string heading;
  std::string placeholder;
  std::string help;

  // Throws UsageError.
  std::function<void(Request&, const Items&)> set;
  // Empty if it is unset.
  std::function<Items(const Request&)> get;

  // Whether reports list it just as `get` gives it. Numerics are listed as they were resolved.
  bool is_recorded = true;
  // Whether a sweep's journal needs its value to tell sweeps apart. It does not if the setting
  // changes no total, or if the journal digests what it leads to, such as the images themselves.
  bool identifies_sweep = true;
  // Whether MPI ranks may differ in it, as they may in any path.
  bool is_local = false;
};

// `command` is "recommend", "run", "profile", "sweep", "plan", "export", "calibrate", "quantize",
// "inspect", "dot", "theory overflow", "theory run-length" or "theory sum-error"; or, for what has
// no command of its own, "product" (Dot() of matrices in memory) or "layer" (a layer of PyTorch).
const std::vector<Setting>& SettingsOf(std::string_view command);

// Throws UsageError if the command has none of that name.
const Setting& SettingNamed(std::string_view command, std::string_view name);

}  // namespace mgs
