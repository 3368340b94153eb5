#pragma once

#include "core/host/schema.hpp"

/// The pipeline's own keys, declared as a plugin's are. Validation and the reference both read these.
namespace gecko::core::keys {

const Schema& top();
const Schema& target();
const Schema& pulse();
const Schema& line();
const Schema& ensemble();

}  // namespace gecko::core::keys
