// What the command line asks for, and the commands that do it.
#pragma once

#include <string>
#include <vector>

#include "analysis/study.h"
#include "analysis/sum_error.h"
#include "analysis/sweep_grid.h"
#include "analysis/theory.h"
#include "flags.h"
#include "outputs.h"
#include "stimulus/streams.h"

namespace mgs::cli {

struct Request {
  // The files that no output may replace.
  std::vector<std::string> FilesRead() const;

  StudyOptions study;
  Numerics numerics;
  std::vector<int> widths;
  std::string config;
  std::string check;
  OutputPaths outputs;
  bool uses_mpi = true;

  struct {
    std::vector<std::string> compare;
    size_t top = 5;
    bool timing = false;
  } run;
  struct {
    SweepGrid grid;
    std::string journal;
    double max_loss = 1;
    size_t profile_limit = 32;
    std::vector<std::string> beside;
  } sweep;
  struct {
    StreamOptions options;
    std::string folder;
    bool force = false;
  } streams;
  struct {
    std::string w;
    std::string x;
    int32_t zero_point = 0;
    bool trace = false;
  } dot;
  TheoryOptions theory;
  SumErrorOptions sum_error;
};

struct Command {
  const char* name;
  const char* help;
  const char* examples;
  void (*add_flags)(Flags&, Request&);
  void (*run)(const Request&);
  bool splits_images = false;  // among the ranks of mpirun
};

extern const Command kRun, kProfile, kSweep, kPlan, kExport, kInspect, kDot, kOverflow, kRunLength,
    kSumError;

}  // namespace mgs::cli
