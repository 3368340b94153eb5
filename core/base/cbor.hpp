#pragma once

#include "core/base/state.hpp"

namespace gecko::core {

/// The one encoding of saved state: CBOR (RFC 8949), with lists of doubles as RFC 8746's typed arrays.
std::string format_cbor(State state);
State parse_cbor(std::string_view bytes);

}  // namespace gecko::core
