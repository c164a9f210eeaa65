#pragma once

#include "tasks/task.h"

namespace mgs {

// A checksum shows only that a journal is as it was written. This fails unless the tally could be
// that of these samples, so that no result that is drawn from it is NaN or a share above 1.
void CheckStoredTally(const Task& task, const Tally& tally, const ImageCounts& samples);

}  // namespace mgs
