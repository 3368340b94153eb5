#pragma once

#include "apps/gecko/commands.hpp"

namespace gecko::app {

/// One test of a plugin. It throws if the plugin fails it.
struct PluginTest {
  std::string name;
  std::function<void()> run;
};

/// The tests for the plugin's kind, with its `example` parameters and then the settings. A quality or a solver
/// is tested on the pipeline's model, target and pulse, or without one on a single qubit.
std::vector<PluginTest> checks_for(const core::Plugin& plugin, const PipelineArguments& pipeline);

/// Lists the optional members that the SDK found, and looks in the source for one that is misspelt.
std::vector<PluginTest> member_checks(const core::Plugin& plugin);

}  // namespace gecko::app
