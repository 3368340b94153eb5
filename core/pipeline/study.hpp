#pragma once

#include "core/pipeline/plan.hpp"

namespace gecko::core {

struct SweepPoint {
  std::vector<Value> values;  ///< one for each swept key
  Plan plan;
};

/// The resolved [family] table, and what it takes to make the plan again at another value.
struct FamilySource {
  Value table, written;
  fs::path folder;
  std::shared_ptr<InputFiles> disk;
  /// The checksums of the files that plugins open by themselves, which cannot be kept for them.
  std::map<fs::path, std::uint64_t> opened_by_plugins;
};

/// A pipeline file with its ensemble: a plan for each point of the sweep, and starts for each plan.
struct Study {
  Registry registry;
  Plan base;  ///< as written, without the sweep
  bool is_ensemble = false;
  std::size_t starts = 1;
  std::vector<std::string> swept_keys;
  std::vector<SweepPoint> points;              ///< at least one
  std::shared_ptr<const FamilySource> family;  ///< null without one
  std::shared_ptr<Gpu> gpu;                    ///< likewise

  std::string resolved;  ///< the pipeline with every default filled in
  std::vector<fs::path> files_read;
  std::map<std::string, std::string> files_in_memory;  ///< they are saved with the result
  /// Of the pipeline as written and as resolved, with the files that it reads. Neither depends on comments.
  /// The second two leave out each stage's max_iterations.
  std::vector<std::uint64_t> fingerprints, uncapped_fingerprints;

  [[nodiscard]] std::size_t runs() const { return starts * points.size(); }
  [[nodiscard]] const SweepPoint& point_of(std::size_t run) const { return points[run / starts]; }
  /// A run's plan, with this value of the family's parameter. Any thread may ask.
  [[nodiscard]] Plan family_plan(std::size_t run, double value) const;
  /// An estimate, in bytes, with so many threads.
  [[nodiscard]] double memory(std::size_t threads) const;
  /// The same for the GPU. It is 0 if that has nothing to do.
  [[nodiscard]] double gpu_memory(std::size_t threads) const;

  Place ensemble_place;
};

/// `settings` are KEY=VALUE, as for --set. The file of a pulse to be scored gives what [pulse] leaves out.
Study load_study(const fs::path& file, const std::vector<std::string>& settings = {},
                 const std::string& scored_pulse = "", std::shared_ptr<Gpu> gpu = nullptr);

/// What a document may name beside the files and plugins on the disk.
struct InMemory {
  std::vector<Plugin> plugins;               ///< each hides any other of its name
  std::map<std::string, std::string> files;  ///< their bytes, under their paths as written
};

/// From a document whose paths are relative to `folder`.
Study make_study(Value document, const fs::path& folder, const InMemory& in_memory = {},
                 const std::string& scored_pulse = "", std::shared_ptr<Gpu> gpu = nullptr);

}  // namespace gecko::core
