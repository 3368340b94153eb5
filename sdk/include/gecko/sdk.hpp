#pragma once

// Everything a plugin in C++ needs. A plugin is a plain struct followed by GECKO_MODEL, GECKO_SOLVER or
// GECKO_QUALITY; each of the three headers says which members that kind has.
// A format needs <gecko/sdk/format.hpp> instead.
// The other headers in gecko/sdk/ are included by name, so that their names never clash with a plugin's own.
#include <gecko/sdk/model.hpp>
#include <gecko/sdk/newton.hpp>
#include <gecko/sdk/quality.hpp>
#include <gecko/sdk/solver.hpp>
