#include "launcher.h"

#ifdef MGS_HAS_MPI
#include <mpi.h>

#include <chrono>
#include <thread>

namespace mgs::cli {
namespace {

// MPI's own waits spin, which would take a core from the workers.
template <typename Poll>
void SleepUntil(Poll poll) {
  for (int done = 0; poll(&done), done == 0;) {
    std::this_thread::sleep_for(std::chrono::microseconds(500));
  }
}

void Await(MPI_Request request) {
  SleepUntil([&](int* done) { MPI_Test(&request, done, MPI_STATUS_IGNORE); });
}

// By default, a call that fails ends the job, so none is checked.
class MpiRanks : public Ranks {
 public:
  MpiRanks() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }
  ~MpiRanks() override {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    Await(request);
    MPI_Finalize();
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void SendToRoot(const std::string& bytes) const override {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, 0, 0, MPI_COMM_WORLD,
              &request);
    Await(request);
  }

  std::string ReceiveFrom(int rank) const override {
    MPI_Status status;
    SleepUntil([&](int* done) { MPI_Iprobe(rank, 0, MPI_COMM_WORLD, done, &status); });
    int count = 0;
    MPI_Get_count(&status, MPI_BYTE, &count);
    std::string bytes(count, '\0');
    MPI_Recv(bytes.data(), count, MPI_BYTE, rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return bytes;
  }

  std::string FromRoot(std::string bytes) const override {
    int count = static_cast<int>(bytes.size());
    MPI_Bcast(&count, 1, MPI_INT, 0, MPI_COMM_WORLD);
    bytes.resize(count);
    MPI_Bcast(bytes.data(), count, MPI_BYTE, 0, MPI_COMM_WORLD);
    return bytes;
  }

  void SumOnRoot(std::span<uint64_t> values) const override {
    MPI_Reduce(is_root() ? MPI_IN_PLACE : values.data(), is_root() ? values.data() : nullptr,
               static_cast<int>(values.size()), MPI_UINT64_T, MPI_SUM, 0, MPI_COMM_WORLD);
  }

  void Abort(int status) const override { MPI_Abort(MPI_COMM_WORLD, status); }

 private:
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace

std::unique_ptr<Ranks> StartMpi() { return std::make_unique<MpiRanks>(); }

}  // namespace mgs::cli

#else

std::unique_ptr<mgs::Ranks> mgs::cli::StartMpi() { return nullptr; }

#endif
