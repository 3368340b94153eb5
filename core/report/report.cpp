#include "core/report/report.hpp"

#include "core/files/results/results.hpp"
#include "core/report/page.hpp"

namespace gecko::report {

std::vector<core::File> report_files(const core::Study& study, const core::Outcome& outcome,
                                     const std::optional<family::Family>& family, const std::string& title) {
  Page page{title, core::outcome_message(outcome), summarise(study, outcome, family),
            report_sections(study, outcome), study.resolved};
  if (family && family->points.size() > 1)
    page.sections.insert(page.sections.begin(), family_section(study.point_of(outcome.best).plan, *family));
  return page_files(page);
}

}  // namespace gecko::report
