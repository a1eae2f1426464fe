#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "control/registrations/ue_table.h"

namespace sosgate::control {

using UeVisitor = std::function<void(const UeRecord&)>;

/// The table's changes in their order, as records of the saved file, for one thread to take away.
class ChangeLog {
 public:
  /// Whoever changes `table` holds `writing`.
  ChangeLog(UeTable& table, std::mutex& writing) : table_(table), writing_(writing) {}

  /// Visits every phone, and logs each change from that moment.
  void start(const UeVisitor& visit);
  /// The changes since the last call; nothing if the log has overflowed or not begun.
  std::optional<std::string> take();

 private:
  UeTable& table_;
  std::mutex& writing_;
  std::optional<std::string> changes_;
};

}  // namespace sosgate::control
