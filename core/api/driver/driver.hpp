#pragma once

#include "core/family/family.hpp"

/// Runs a study from its checks to its files, for the programs and for the library.
namespace gecko::driver {

/// The processes that share a study's runs. This base is one process on its own.
class Cluster : boost::noncopyable {
 public:
  virtual ~Cluster() = default;

  /// The leader alone prints and writes the result.
  [[nodiscard]] virtual bool leads() const { return true; }
  /// The threads to use when so many are asked for. 0 is every core.
  [[nodiscard]] virtual std::size_t threads(std::size_t asked) const { return asked; }
  /// Gives every process the text of each, the leader's first.
  virtual std::vector<std::string> share(const std::string& own) { return {own}; }
  /// The leader gets every run. `store` may be null.
  virtual std::vector<core::Run> run_all(const core::Study& study, const core::RunControl& control,
                                         const core::RunStore* store) {
    return core::run_all(study, control, store);
  }

  /// Runs `work` on every process and shares the leader's answer. If it throws on any, it throws on all, so that
  /// none is left waiting.
  std::string together(const std::function<std::string()>& work);
};

struct Request {
  core::fs::path folder;  ///< empty to write nothing
  core::Earlier earlier = core::Earlier::refuse;
  core::RunControl control = {};
  std::string title = "pipeline";                                            ///< of the report
  std::function<void(const std::string&)> warn = [](const std::string&) {};  ///< is also given empty texts
  std::function<void(double)> family_progress = {};                          ///< as in family::carry
};

struct Finished {
  core::Outcome outcome;
  std::optional<family::Family> family = {};
};

/// Only the cluster's leader gets a result.
std::optional<Finished> run_study(const core::Study& study, const Request& request, Cluster& cluster);

}  // namespace gecko::driver
