#include "core/api/driver/driver.hpp"

#include "core/report/report.hpp"

namespace gecko::driver {

std::string Cluster::together(const std::function<std::string()>& work) {
  std::string own;
  try {
    own = "=" + work();
  } catch (const std::exception& failure) {
    own = (dynamic_cast<const InputError*>(&failure) != nullptr ? "i" : "e") + std::string(failure.what());
  }
  const std::vector<std::string> all = share(own);
  for (const std::string& answer : all) {
    if (answer[0] == 'i') throw InputError(answer.substr(1));
    if (answer[0] == 'e') throw Error(answer.substr(1));
  }
  return all[0].substr(1);
}

std::optional<Finished> run_study(const core::Study& study, const Request& request, Cluster& cluster) {
  core::ResultFolder folder(request.folder, study);
  const core::ResultFolder* store = request.folder.empty() ? nullptr : &folder;
  cluster.together([&] {
    if (request.earlier != core::Earlier::resume || !core::is_stored_in(request.folder))
      core::refuse_objections(study);
    if (const std::string fewer = core::check_ready(study); cluster.leads()) request.warn(fewer);
    return "";
  });
  cluster.together([&] {
    if (cluster.leads() && store != nullptr) request.warn(folder.claim(request.earlier));
    return "";
  });

  std::vector<core::Run> runs = cluster.run_all(study, request.control, store);
  if (!cluster.leads()) return std::nullopt;

  const core::Interruption hearing(request.control.interrupted);
  Finished finished{core::compare(study, std::move(runs))};
  finished.family = family::carry(study, finished.outcome, request.control, store, request.family_progress);
  if (store != nullptr)
    request.warn(folder.publish(finished.outcome,
                                report::report_files(study, finished.outcome, finished.family, request.title)));
  return finished;
}

}  // namespace gecko::driver
