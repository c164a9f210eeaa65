// Lets a job use a calibration that was made before it, in memory or in a file.
#pragma once

#include "calibrations/calibration_state.h"
#include "tasks/model/model_source.h"
#include "tasks/task.h"

namespace mgs {

Calibration::State::Subject SubjectOf(ModelSource& model, const Network& network);

// If the calibration's inputs name a file of one, it is read and kept in their place.
void KeepCalibrationFile(Options& options);

// A kept calibration's samples and settings take the place of those that the job does not ask for,
// and so does its preprocessing.
Options WithKeptCalibration(Options options);

// Its data, under the job's settings. Fails unless it was made for this model, output and
// preprocessing.
std::shared_ptr<const CalibrationData> CheckedCalibration(const Options& options,
                                                          ModelSource& model, const Task& task,
                                                          const Backend& backend);

}  // namespace mgs
