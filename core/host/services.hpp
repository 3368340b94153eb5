#pragma once

#include <gecko/base.h>

namespace gecko::core {

/// What every plugin is lent, with the host's extensions.
const GeckoHost& host_services();

}  // namespace gecko::core
