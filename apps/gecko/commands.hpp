#pragma once

#include "core/api/driver/driver.hpp"

namespace gecko::app {

namespace fs = std::filesystem;

namespace exit_status {
inline constexpr int ok = 0, missed = 1, bad_input = 2, failed = 3, interrupted = 130;
}

struct PipelineArguments {
  std::string file;
  std::vector<std::string> settings;
  std::size_t threads = 0;
  bool gpu = false;
};

struct RunArguments {
  std::string out;
  bool resume = false, force = false, quiet = false;
  double checkpoint_seconds = core::RunControl().checkpoint_seconds;
};

struct ExportArguments {
  std::string folder, format, out;
  std::vector<std::string> plugin_path;
  ExportOptions options;
  bool force = false;
  std::string at = {};  ///< a value of the family's parameter
};

struct CalibrateArguments {
  std::string folder, told;
  bool force = false;
};

int run_command(const PipelineArguments& pipeline, const RunArguments& arguments, driver::Cluster& cluster);
int check_command(const PipelineArguments& pipeline);
int eval_command(const PipelineArguments& pipeline, const std::string& pulse_file, bool json);
int export_command(const ExportArguments& arguments);
int calibrate_command(const CalibrateArguments& arguments);
int plugins_command(const std::string& name, const std::vector<std::string>& folders);
int reference_command();
int plugin_new_command(const std::string& kind, const std::string& name, const fs::path& folder);
int plugin_check_command(const fs::path& library, const PipelineArguments& pipeline,
                         const std::vector<std::string>& samples, double timeout, bool is_helper);

/// Loads the study, sets the threads and prints the registry's warnings.
core::Study open_study(const PipelineArguments& pipeline, bool warns = true, const std::string& scored_pulse = "");

/// Prints a warning, unless it is empty.
void warn(const std::string& text);

}  // namespace gecko::app
