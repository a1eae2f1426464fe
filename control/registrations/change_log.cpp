#include "control/registrations/change_log.h"

#include <utility>

#include "control/registrations/ue_file.h"

namespace sosgate::control {

/// The records never change, so the lock is held only while their addresses are collected.
void ChangeLog::start(const UeVisitor& visit) {
  constexpr size_t kMaxSize = 64 << 20;
  std::vector<const UeRecord*> records;
  {
    const std::scoped_lock lock(writing_);
    records.reserve(table_.size());
    uint32_t position = 0;
    while (const UeRecord* ue = table_.next(position)) records.push_back(ue);
    table_.keep_old_records(true);
    changes_.emplace();
    table_.on_change = [this](const UeRecord& ue) {
      if (changes_ && changes_->size() > kMaxSize) changes_.reset();
      if (changes_) ue_file::append(ue, wall_clock_offset(), *changes_);
    };
  }
  for (const UeRecord* ue : records) visit(*ue);
  const std::scoped_lock lock(writing_);
  table_.keep_old_records(false);
}

std::optional<std::string> ChangeLog::take() {
  const std::scoped_lock lock(writing_);
  return changes_ ? std::optional(std::exchange(*changes_, "")) : std::nullopt;
}

}  // namespace sosgate::control
