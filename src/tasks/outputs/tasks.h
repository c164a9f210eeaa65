// The tasks of models that are no classifiers. docs/guides/metrics.md defines their metrics. Each
// `reason` is that of its Scoring.
#pragma once

#include "tasks/outputs/output_task.h"

namespace mgs {

using SharedLoader = std::shared_ptr<const SampleLoader>;

// The error of all outputs against the reference's. It needs no labels.
std::unique_ptr<const Task> MakeSnrTask(SharedLoader loader, std::string reason, Beside beside);
// The error of the output against targets of its size.
std::unique_ptr<const Task> MakePsnrTask(SharedLoader loader, std::string reason, double peak);
// How well one score, or the second of two, puts class 1 above class 0. `beside` has the classes.
std::unique_ptr<const Task> MakeAucTask(SharedLoader loader, std::string reason, Beside beside);
// Top-1 at each pixel or token. The output has its classes along `class_axis`. Without one, each of
// its elements is a score for class 1.
std::unique_ptr<const Task> MakePositionsTask(SharedLoader loader, std::string reason,
                                              std::optional<size_t> class_axis, bool has_masks);
std::unique_ptr<const Task> MakeOwnTask(SharedLoader loader, OwnMetric metric, Beside beside);

}  // namespace mgs
