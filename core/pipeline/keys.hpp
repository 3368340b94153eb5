#pragma once

#include "core/host/schema.hpp"

/// The pipeline's own keys, declared as a plugin's are. Validation and the reference both read these.
namespace gecko::core::keys {

const Schema& top();
const Schema& target();
const Schema& pulse();
const Schema& ensemble();
/// The keys of an objective, before its plugin's.
const Schema& objective();

const Parameter& stage_kind();
const Schema& stage(const std::string& kind);

}  // namespace gecko::core::keys
