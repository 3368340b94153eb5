#pragma once

#include <filesystem>
#include <functional>
#include <gecko/types.hpp>
#include <memory>

namespace gecko {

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

 private:
  friend class Pipeline;
  struct State;
  explicit Result(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

/// A checked pipeline with its plugins loaded. Nothing here prints or exits: errors are thrown as InputError
/// or Error. Copies are cheap, and const members may be called from several threads.
class GECKO_API Pipeline {
 public:
  /// `settings` are KEY=VALUE, as for `gecko run --set`.
  static Pipeline load(const std::filesystem::path& file, const std::vector<std::string>& settings = {});
  /// From the text of a pipeline, whose paths are relative to `folder`.
  static Pipeline parse(const std::string& toml, const std::filesystem::path& folder);

  [[nodiscard]] const std::vector<std::string>& controls() const;

  /// Runs in memory. `interrupted` is asked between iterations, from any thread, whether to stop.
  [[nodiscard]] Result run(const std::function<bool()>& interrupted = {}) const;
  /// Also writes the result files, all but the report, to a folder that holds no earlier result.
  Result run_into(const std::filesystem::path& folder, const std::function<bool()>& interrupted = {}) const;

  [[nodiscard]] double infidelity(const Pulse& pulse) const;
  /// The value of one objective of the last gecko stage, by its name.
  [[nodiscard]] double objective(const std::string& name, const Pulse& pulse) const;

 private:
  struct State;
  explicit Pipeline(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

/// The threads that runs use in this process; 0, the default, is every core. Either way the BLAS is set to
/// one thread once a pipeline is loaded.
GECKO_API void set_threads(std::size_t count);

}  // namespace gecko
