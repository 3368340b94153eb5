#pragma once

#include "core/host/writer.hpp"
#include "core/pipeline/study.hpp"

/// The pipeline.toml of a result, as the description of the device that its pulse is for.
namespace gecko::core {

/// Gives each swept key the best run's value, and takes out [ensemble] and [family]. Only a sweep needs the text of
/// result.json, and messages call that `name`.
void choose_best_run(Value& document, const std::function<std::string()>& result_json, const std::string& name);

/// The model, the target and the line for a pulse. The stages are left out, since their plugins may not be at hand.
Study open_device(Value document, const fs::path& folder, const Pulse& pulse,
                  const std::vector<std::string>& controls, const InMemory& in_memory = {});

/// A pulse to write, with all that a plan knows of it. Refuses options that contradict the plan.
Export export_of(const Plan& plan, const Pulse& pulse, ExportOptions options);

/// The format's parameters among the options.
Value format_parameters(const ExportOptions& options);

}  // namespace gecko::core
