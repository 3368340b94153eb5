#pragma once

#include "apps/gecko/commands.hpp"

namespace gecko::app {

/// One test of a plugin. It throws if the plugin fails it.
struct PluginTest {
  std::string name;
  std::function<void()> run;
};

using Numbers = std::vector<double>;

/// `work(case)` must give the same numbers when called again, and when called from two threads at once.
void add_determinism_checks(std::vector<PluginTest>& checks, const std::function<Numbers(std::size_t)>& work);

/// The pipeline in `file` without its stages and its ensemble, or without a file, one on a single qubit.
core::Value test_pipeline(const std::string& file);

/// `samples` are files that it must read.
std::vector<PluginTest> format_checks(const core::Plugin& plugin, const std::string& file,
                                      const core::Value& parameters, const std::vector<std::string>& samples);

/// The tests for the plugin's kind, with its `example` parameters and then the settings. Any but a model
/// is tested on the pipeline's model, target and pulse, or without one on a single qubit.
std::vector<PluginTest> checks_for(const core::Plugin& plugin, const PipelineArguments& pipeline,
                                   const std::vector<std::string>& samples);

}  // namespace gecko::app
