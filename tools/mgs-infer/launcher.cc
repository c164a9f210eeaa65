#include "launcher.h"

#include <cstdlib>

#include "util/fail.h"
#include "util/text.h"

namespace mgs::cli {
namespace {

// Not SLURM_NTASKS, which a batch script has too.
int64_t LaunchedCount() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}) {
    if (const char* value = std::getenv(name)) return ParseInteger(value).value_or(1);
  }
  return 1;
}

}  // namespace

std::unique_ptr<Ranks> JoinLaunchedRanks() {
  const int64_t launched = LaunchedCount();
  if (launched <= 1) return nullptr;
  std::unique_ptr<Ranks> ranks = StartMpi();
  if (!ranks) {
    Fail(
        "it was started as one of {} ranks, but was built without MPI, as the Python package "
        "always is; use the Debian package or a build with Open MPI, or pass --no-mpi",
        launched);
  }
  if (ranks->size() != launched) {
    Fail(
        "it was started as one of {} ranks, but MPI sees {}; try srun --mpi=pmix or Open MPI's "
        "mpirun, or pass --no-mpi",
        launched, ranks->size());
  }
  return ranks;
}

}  // namespace mgs::cli
