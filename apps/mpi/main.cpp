// gecko-mpi: the same commands, with an ensemble's runs handed to ranks as they come free.
#include <mpi.h>

#include <atomic>
#include <climits>
#include <future>
#include <thread>

#include "apps/gecko/command_line.hpp"
#include "apps/gecko/commands.hpp"
#include "core/base/platform.hpp"
#include "core/files/results/results.hpp"

namespace {
using namespace gecko;
using namespace gecko::core;

class MpiCluster final : public driver::Cluster {
 public:
  MpiCluster(int& argc, char**& argv) {
    int provided = 0, neighbours = 1;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    may_use_threads_ = provided >= MPI_THREAD_FUNNELED;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks_);
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &neighbours);
    MPI_Comm_free(&node);
    platform::share_memory(static_cast<std::size_t>(neighbours));
    if (!may_use_threads_ && leads())
      app::warn(
          "this MPI library allows no threads, so each rank uses one, and the first only hands out the runs.");
  }
  ~MpiCluster() override { MPI_Finalize(); }

  [[nodiscard]] bool leads() const override { return rank_ == 0; }

  /// Ranks already fill the cores.
  [[nodiscard]] std::size_t threads(std::size_t asked) const override {
    return !may_use_threads_ || (asked == 0 && ranks_ > 1) ? 1 : asked;
  }

  std::vector<std::string> share(const std::string& own) override {
    std::vector<std::string> all(static_cast<std::size_t>(ranks_), own);
    for (int from = 0; from < ranks_; ++from) {
      std::string& text = all[static_cast<std::size_t>(from)];
      int size = static_cast<int>(text.size());
      MPI_Bcast(&size, 1, MPI_INT, from, MPI_COMM_WORLD);
      text.resize(static_cast<std::size_t>(size));
      MPI_Bcast(text.data(), size, MPI_CHAR, from, MPI_COMM_WORLD);
    }
    return all;
  }

  std::vector<Run> run_all(const Study& study, const RunControl& control, const RunStore* store) override {
    if (ranks_ == 1) return Cluster::run_all(study, control, store);
    std::vector<Run> runs(leads() ? study.runs() : 0);
    or_abort([&] { leads() ? lead(study, control, store, runs) : follow(study, control, store); });
    return runs;
  }

 private:
  /// The other ranks are waiting for this one, and no message could reach them all.
  void or_abort(const std::function<void()>& work) const {
    try {
      work();
    } catch (const std::exception& failure) {
      std::fprintf(stderr, "rank %d failed: %s\nThe job ends here, and --resume goes on.\n", rank_, failure.what());
      MPI_Abort(MPI_COMM_WORLD, app::exit_status::failed);
    }
  }

  static void follow(const Study& study, const RunControl& control, const RunStore* store) {
    for (std::string finished;;) {
      send(finished, 0);
      const std::size_t index = std::stoul(receive(0).first);
      if (index >= study.runs()) return;
      Run run = run_one(study, index, control, store);
      finished = format_checkpoint(run);
    }
  }

  static void send(const std::string& bytes, int rank) {
    if (bytes.size() > INT_MAX)
      throw Error("a run is past the 2 GiB that one MPI message holds. Use fewer slices.");
    MPI_Send(bytes.data(), static_cast<int>(bytes.size()), MPI_CHAR, rank, 0, MPI_COMM_WORLD);
  }

  /// Sleeps between looks, where MPI_Recv would spin on a core that a run needs.
  static std::pair<std::string, int> receive(int rank) {
    MPI_Status status;
    for (int arrived = 0; MPI_Iprobe(rank, 0, MPI_COMM_WORLD, &arrived, &status), arrived == 0;)
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    int size = 0;
    MPI_Get_count(&status, MPI_CHAR, &size);
    std::string bytes(static_cast<std::size_t>(size), '\0');
    MPI_Recv(bytes.data(), size, MPI_CHAR, status.MPI_SOURCE, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return {bytes, status.MPI_SOURCE};
  }

  /// Answers each finished run with the next index, while a second thread takes runs like any rank.
  void lead(const Study& study, const RunControl& control, const RunStore* store, std::vector<Run>& runs) const {
    std::atomic<std::size_t> next = 0;
    auto own_share = std::async(may_use_threads_ ? std::launch::async : std::launch::deferred, [&] {
      for (std::size_t index = next++; index < runs.size(); index = next++)
        runs[index] = run_one(study, index, control, store);
    });
    or_abort([&] { hand_out(control, next, runs); });  // Or the second thread would first take every run left.
    own_share.get();
  }

  void hand_out(const RunControl& control, std::atomic<std::size_t>& next, std::vector<Run>& runs) const {
    for (int working = ranks_ - 1; working > 0;) {
      const auto [bytes, rank] = receive(MPI_ANY_SOURCE);
      const std::size_t index = control.interrupted() ? runs.size() : next++;
      send(std::to_string(index), rank);
      if (index >= runs.size()) --working;
      if (bytes.empty()) continue;
      Run run = parse_checkpoint(bytes);
      if (run.status != Status::interrupted) control.progress(Event::run_ended, run);
      runs.at(run.index) = std::move(run);
    }
  }

  int rank_ = 0, ranks_ = 1;
  bool may_use_threads_ = false;
};

}  // namespace

int main(int argc, char** argv) {
  platform::begin_program();
  MpiCluster cluster(argc, argv);
  return app::command_line(argc, argv, cluster);
}
