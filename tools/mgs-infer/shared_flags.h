// The groups of flags that several commands have.
#pragma once

#include "commands.h"

namespace mgs::cli {

void AddModel(Flags& flags, Request& request);
void AddModelAndInputs(Flags& flags, Request& request);
// With `widths_help`, --acc-bits takes a list, which goes to `request.widths`.
void AddAccumulatorFlags(Flags& flags, Request& request, const char* widths_help = nullptr);
void AddBiasCorrectionFlag(Flags& flags, CalibrationSettings& calibration);
void AddNoCountsFlag(Flags& flags, Numerics& numerics);
void AddOperandFlags(Flags& flags, Numerics& numerics);
void AddConfigFlag(Flags& flags, Request& request);
// The last two.
void AddLayerFlags(Flags& flags, Request& request);
void AddZeroPointFlag(Flags& flags, Request& request);
// Calibration, images, data sets and execution.
void AddStudyFlags(Flags& flags, Request& request);
void AddExecutionFlags(Flags& flags, Execution& execution);
void AddOutputFlags(Flags& flags, OutputPaths& outputs);

}  // namespace mgs::cli
