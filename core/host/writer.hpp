#pragma once

#include "core/host/dynamics.hpp"

namespace gecko::core {

/// A pulse to write. See GeckoExport.
struct Export {
  Pulse pulse;
  std::vector<std::string> controls;
  ExportOptions options = {};
  const HostedProblem* problem = nullptr;  ///< or else the reason why it is not known
  std::string why_no_problem = {};
  Value target = {};  ///< the problem's resolved table
  double tolerance = 0;
};

struct Written {
  std::string bytes, remark;
  Pulse played = {};  ///< what the file holds, or nothing if that is exactly the pulse
};

/// A format plugin's writer.
class Writer : public Instance<GeckoFormat> {
 public:
  /// Refuses a format that only reads, and parameters that it does not declare.
  Writer(const std::shared_ptr<const Plugin>& format, Value parameters);
  /// The pulse is scored as it is written. Its infidelity then joins the remark, or it is refused. `name` is for
  /// messages.
  [[nodiscard]] Written write(const Export& wanted, const std::string& name) const;
};

}  // namespace gecko::core
