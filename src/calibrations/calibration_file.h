// A calibration on the disk. docs/reference/inputs.md gives the format.
#pragma once

#include <string>
#include <string_view>

#include "calibrations/calibration_state.h"

namespace mgs {

inline constexpr std::string_view kCalibrationMark = "mgs-infer calibration ";

// False for anything that cannot be read.
bool IsCalibrationFile(const std::string& path);
// With the errors of every quantization that it has met.
std::string CalibrationBytes(const Calibration::State& state);
// Errors name the file, which also takes the place of the calibration's inputs.
Calibration ReadCalibration(const std::string& path);

}  // namespace mgs
