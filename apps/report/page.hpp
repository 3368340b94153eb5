#pragma once

#include "apps/report/sections.hpp"
#include "apps/report/summary.hpp"

namespace gecko::app {

struct Page {
  std::string title, message;
  std::vector<Fact> facts;
  std::vector<Section> sections;
  std::string pipeline = {};  ///< its text, or empty
};

/// report.html, which needs no other file and runs no script, and each of its figures as plots/*.svg.
std::vector<core::File> page_files(const Page& page);

}  // namespace gecko::app
