#pragma once

#include <memory>

#include "mgs/ranks.h"

namespace mgs::cli {

// The ranks that mpirun or srun started this process among; null if it is alone.
std::unique_ptr<Ranks> JoinLaunchedRanks();
// All ranks of MPI's job, from mpi_ranks.cc; null in a build without MPI. MPI counts in ints, so
// messages go in pieces of at most `piece` elements.
std::unique_ptr<Ranks> StartMpi(size_t piece = size_t{1} << 27);

}  // namespace mgs::cli
