#pragma once

#include <complex>
#include <filesystem>
#include <functional>
#include <gecko/types.hpp>
#include <map>
#include <memory>

struct GeckoPlugin;

namespace gecko {

/// What a pipeline may name beside the files and plugins on the disk.
struct Inputs {
  /// Each file's bytes, under its path as the pipeline writes it, which must begin with "inputs/". They are saved
  /// with the result, so that its pipeline.toml runs anywhere.
  std::map<std::string, std::string> files = {};
  /// They must outlast the pipeline and its results. See <gecko/plugin.h>.
  std::vector<const GeckoPlugin*> plugins = {};
  /// KEY=VALUE, as for `gecko run --set`.
  std::vector<std::string> settings = {};
};

/// One iteration of one run. Runs and stages count from 1.
struct Iteration {
  std::size_t run = 0, stage = 0, number = 0;
  /// NaN if the pipeline has no target.
  double infidelity = 0;
  std::vector<std::pair<std::string, double>> objectives;
};

/// What a run does about an earlier result in its folder, as without an option, with --force, and with --resume.
enum class EarlierResult { refuse, replace, resume };

/// Where the large products are done. A `gpu` that cannot be used is an InputError, as with `gecko run --gpu`.
enum class Device { processor, gpu };

/// A figure with its derivatives: by the amplitudes, in their order, and by dt.
struct Slope {
  double value = 0;
  std::vector<double> by_amplitudes;
  double by_dt = 0;
};

/// The kets that begin as the target's initial states, at the times 0, dt, 2 dt and so on.
struct Trajectory {
  std::size_t dimension = 0, kets = 0, times = 0;
  double dt = 0;
  std::vector<std::complex<double>> entries;  ///< of each ket in turn, for each time in turn
};

/// How a run ended. Copies are cheap.
class GECKO_API Result {
 public:
  [[nodiscard]] Status status() const;
  /// Why the status is not ok, or which runs of an ensemble failed. Else empty.
  [[nodiscard]] std::string message() const;
  [[nodiscard]] const Pulse& pulse() const;
  [[nodiscard]] double infidelity() const;
  /// The text of result.json.
  [[nodiscard]] std::string json() const;
  /// The text of history.csv, of report.html, and of pipeline.toml.
  [[nodiscard]] std::string history() const;
  [[nodiscard]] std::string report() const;
  [[nodiscard]] std::string pipeline() const;
  /// With a [family], the text of family.csv, and its pulse for one value. Else the text is empty.
  [[nodiscard]] std::string family() const;
  [[nodiscard]] Pulse at(double value) const;
  /// The pulse that the device sees, and each of its slices' Hamiltonians in turn, column-major.
  [[nodiscard]] Pulse seen() const;
  [[nodiscard]] std::vector<std::complex<double>> hamiltonians() const;
  /// The levels of each part of their space, with the most significant first.
  [[nodiscard]] std::vector<std::size_t> factors() const;
  /// The file that `gecko export` writes in a format, and what it says of it. pulser() is the first for "pulser".
  [[nodiscard]] std::pair<std::string, std::string> exported(const std::string& format,
                                                             const ExportOptions& options = {}) const;
  [[nodiscard]] std::string pulser() const;
  /// The files that save() writes, under their paths in the folder.
  [[nodiscard]] std::map<std::string, std::string> files() const;
  /// Writes the result files, with the report, to a folder that holds no earlier result.
  void save(const std::filesystem::path& folder) const;

 private:
  friend class Pipeline;
  friend class Calibration;
  friend class StoredResult;
  struct State;
  explicit Result(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

/// The files of a result, without its plugins. Copies are cheap.
class GECKO_API StoredResult {
 public:
  /// As Result::files() gives them.
  explicit StoredResult(std::map<std::string, std::string> files);
  /// From a folder that a run or save() has written.
  static StoredResult read(const std::filesystem::path& folder);

  [[nodiscard]] const std::map<std::string, std::string>& files() const;
  /// Each is as in Result, and throws InputError if a file that it needs is missing or damaged.
  [[nodiscard]] Pulse pulse() const;
  [[nodiscard]] Pulse at(double value) const;
  void save(const std::filesystem::path& folder) const;
  /// The pulse on the best run's device, for seen(), hamiltonians() and exported(). This loads the model's plugin.
  [[nodiscard]] Result on_device() const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

/// A checked pipeline with its plugins loaded. Nothing here prints or exits: errors are thrown as InputError
/// or Error. Copies are cheap, and const members may be called from several threads.
class GECKO_API Pipeline {
 public:
  /// `settings` are KEY=VALUE, as for `gecko run --set`.
  static Pipeline load(const std::filesystem::path& file, const std::vector<std::string>& settings = {});
  static Pipeline load(const std::filesystem::path& file, const std::vector<std::string>& settings, Device device);
  /// From the text of a pipeline, whose paths are relative to `folder`, with files and plugins in memory. Messages
  /// call the text `name`.
  static Pipeline assemble(const std::string& toml, const std::filesystem::path& folder, const Inputs& inputs,
                           const std::string& name = "pipeline");
  static Pipeline assemble(const std::string& toml, const std::filesystem::path& folder, const Inputs& inputs,
                           const std::string& name, Device device);

  [[nodiscard]] const std::vector<std::string>& controls() const;
  /// One, or those of the ensemble.
  [[nodiscard]] std::size_t runs() const;

  /// Runs in memory. `interrupted` is asked between iterations, from any thread, whether to stop.
  [[nodiscard]] Result run(const std::function<bool()>& interrupted = {}) const;
  /// As `gecko run`: unless `folder` is empty it gets checkpoints and every result file. `progress` is told of each
  /// iteration, from any thread, and returns false to stop. `interrupted` is also asked within long iterations.
  Result run_watched(const std::function<bool(const Iteration&)>& progress,
                     const std::filesystem::path& folder = {}, EarlierResult earlier = EarlierResult::refuse,
                     const std::function<bool()>& interrupted = {}) const;

  /// The text that `gecko eval --json` prints.
  [[nodiscard]] std::string evaluation(const Pulse& pulse) const;
  [[nodiscard]] double infidelity(const Pulse& pulse) const;
  /// The start, if these are the very numbers of the pipeline's `file`, to which its `scale` and `columns` apply.
  /// Else they are the pulse.
  [[nodiscard]] Pulse as_read(const Pulse& numbers) const;
  /// The value of one objective of the last gecko stage, by its name.
  [[nodiscard]] double objective(const std::string& name, const Pulse& pulse) const;
  /// The same with its derivatives. Without a name, it is the infidelity.
  [[nodiscard]] Slope gradient(const Pulse& pulse, const std::string& name = "") const;
  /// At the boundaries of the slices that the device sees, on the levels that the pipeline has.
  [[nodiscard]] Trajectory states(const Pulse& pulse) const;

 private:
  struct State;
  explicit Pipeline(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

/// A pulse whose columns have names, as in a file's header, in the order of these controls. Times among them must
/// agree with its dt.
GECKO_API Pulse in_control_order(const Pulse& columns, const std::vector<std::string>& names,
                                 const std::vector<std::string>& controls);

/// The value of a formula such as "2*pi*(5.2 - 0.1)", as a pipeline reads it. Throws InputError for anything else.
GECKO_API double formula_value(const std::string& text);

/// This release, such as "1.2.0".
GECKO_API std::string version();

/// Where pipelines that are loaded later also look for plugins: after GECKO_PLUGIN_PATH, and before the built-in
/// ones.
GECKO_API void set_plugin_folders(const std::vector<std::filesystem::path>& folders);

/// The threads that runs use in this process; 0, the default, is every core. Either way the BLAS is set to
/// one thread once a pipeline is loaded.
GECKO_API void set_threads(std::size_t count);

/// Sets the BLAS's own threads and returns how many it had, for a program that shares it with other code. Gecko
/// needs it at 1 while it works.
GECKO_API std::size_t set_blas_threads(std::size_t count);

/// False with the serial build of OpenBLAS. Then a call waits for those of all other threads to end.
GECKO_API bool calls_can_overlap();

}  // namespace gecko
