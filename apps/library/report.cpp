#include "apps/gecko/report/report.hpp"

#include "core/api/state.hpp"

std::vector<gecko::core::File> gecko::draw_report(const core::Study& study, const core::Outcome& outcome) {
  return app::report_files(study, outcome, "pipeline");
}
