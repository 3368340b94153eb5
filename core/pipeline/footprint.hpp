#pragma once

#include "core/host/model.hpp"
#include "core/host/registry.hpp"

namespace gecko::core {

/// Follows the number of slices through a resolved document's stages and returns the bytes that one run
/// needs at most. Refuses, at the key to blame, what is past a limit or past the memory available.
double check_footprint(const Value& document, const Model& model, const Pulse& start, Registry& registry);

double propagation_bytes(const Model& model, std::size_t slices);

/// Refuses if `bytes` are not available. `what` names the key and the size.
void require_memory(double bytes, const Place& place, const std::string& what, const std::string& remedy);

}  // namespace gecko::core
