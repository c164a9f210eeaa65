// Lets a job use a calibration that was made before it, in memory or in a file.
#pragma once

#include "study/calibration_state.h"
#include "tasks/model_source.h"
#include "tasks/task.h"

namespace mgs {

Calibration::State::Subject SubjectOf(ModelSource& model, const Network& network);

// If the calibration's inputs name a file of one, it is read and kept in their place. Without
// `searches_methods`, a method that the user has named must be the file's.
void KeepCalibrationFile(Options& options, bool searches_methods);

// A kept calibration takes the place of the calibration options, and its preprocessing lies under
// the job's own.
Options WithKeptCalibration(Options options);

// Its data. Fails unless it was made for this model, output and preprocessing.
std::shared_ptr<const CalibrationData> CheckedCalibration(const Options& options,
                                                          ModelSource& model, const Task& task,
                                                          int threads);

// The same samples under other settings.
std::shared_ptr<const CalibrationData> CalibrateAgain(const Network& network,
                                                      const CalibrationData& earlier,
                                                      const CalibrationSettings& settings,
                                                      int threads);

}  // namespace mgs
