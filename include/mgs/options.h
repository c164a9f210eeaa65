// What the calls of mgs/study.h and mgs/theory.h share. Each member is a flag of the command, and
// messages name it as that flag. A call ignores the members that its command has no flag for.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "mgs/calibration.h"
#include "mgs/data.h"
#include "mgs/numerics.h"
#include "mgs/ranks.h"
#include "mgs/scoring.h"

namespace mgs {

// Numerics for single layers, as docs/reference/config.md describes them.
struct Config {
  std::string path;
  std::string json;    // in place of a path
  std::string passes;  // more rules, written as for --passes
};

// Which samples calibrate. The random ones go by their contents, so their order does not matter.
enum class CalibrateFrom { kFirst, kRandom };

struct CalibrationOptions {
  Inputs inputs;      // without any, the call's own; or one file from Calibrate()
  size_t limit = 32;  // on the number of images
  CalibrationSettings settings;
  // In place of the inputs and their limit. The call takes over its preprocessing, and its settings
  // where those above are the defaults.
  std::optional<Calibration> kept;
  CalibrateFrom from = CalibrateFrom::kFirst;
};

// How layers are priced; see docs/reference/energy.md.
struct EnergyOptions {
  std::string unit;   // empty for the plainest that fits each layer
  std::string table;  // a file from `mgs-hw characterize`; empty for the built-in one
  std::string array;  // "dot", "nvdla", "gemmini" or a file; see docs/reference/arrays.md
  std::string ports;  // such as "s5xu6", if the unit takes wider operands than the layers have
};

// What a search makes as small as it can.
enum class Objective { kBits, kEnergy, kArea };

// Files to write, where "-" is standard output. They are opened before the work starts, appear
// whole at its end or not at all, and never replace an input.
struct OutputPaths {
  std::string json;
  std::string csv;
  std::string html;
};

// Hears from a call while it runs, on the thread that made the call. Any member may be empty.
struct Monitor {
  std::function<void(const std::string&)> on_warning;
  // What is going on, such as "Calibrating".
  std::function<void(std::string_view)> on_status;
  // In images. `total` is 0 for a stream.
  std::function<void(size_t done, size_t total)> on_progress;
  // Text that goes before the report's own and may be long: the classes of each image, or a trace.
  std::function<void(std::string_view)> on_text;
};

struct Options {
  Config config;
  CalibrationOptions calibration;
  ImageOptions images;
  DataOptions data;
  Execution execution;
  OutputPaths files;
  Monitor monitor;
  const Ranks* ranks = &Ranks::Alone();  // among which the images are dealt out
  std::string model_output;              // the name or the index of the output that has the scores
  // The settings that a user has named. One that has no effect gets a warning if it is among these,
  // or is not at its default.
  std::set<std::string, std::less<>> named;
  EnergyOptions energy;
  ScoringOptions scoring;
  // The settings that a call has taken from a config or a design. These get no such warning.
  std::set<std::string, std::less<>> from_config;
};

}  // namespace mgs
