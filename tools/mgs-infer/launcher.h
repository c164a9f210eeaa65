#pragma once

#include <memory>

#include "mgs/ranks.h"

namespace mgs::cli {

// The ranks that mpirun or srun started this process among; null if it is alone.
std::unique_ptr<Ranks> JoinLaunchedRanks();
// All ranks of MPI's job, from mpi_ranks.cc; null in a build without MPI.
std::unique_ptr<Ranks> StartMpi();

}  // namespace mgs::cli
