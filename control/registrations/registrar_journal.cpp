// What the saver needs of the registrar.
#include <utility>

#include "control/registrations/registration_cache.h"
#include "control/registrations/ue_file.h"

namespace sosgate::control {

void RegistrationCache::restore(const HashKey& key,
                                const std::function<void(const UeVisitor&)>& read) {
  const std::scoped_lock lock(writing_);
  keys_ = UeKeys(key);
  const Time now = monotonic_now();
  read([&](const UeRecord& phone) {
    if (!phone.live(now)) {
      table_->erase(phone.key);
    } else if (!table_->put(phone)) {
      counters_.events.of(CacheEvent::kTableFull).add();
      incomplete_until_ =
          std::max({incomplete_until_.load(), phone.normal.expires, phone.emergency.expires});
    }
    table_->reclaim();
  });
}

/// The records never change, so the lock is held only while their addresses are collected.
void RegistrationCache::start_journal(const UeVisitor& visit) {
  constexpr size_t kLongestJournal = 64 << 20;
  std::vector<const UeRecord*> phones;
  {
    const std::scoped_lock lock(writing_);
    phones.reserve(counters_.phones.get());
    uint32_t position = 0;
    while (const UeRecord* phone = table_->next(position)) phones.push_back(phone);
    table_->keep_old_records(true);
    journal_.emplace();
    table_->on_change = [this](const UeRecord& phone) {
      if (journal_ && journal_->size() > kLongestJournal) journal_.reset();
      if (journal_) ue_file::append(phone, wall_clock_offset(), *journal_);
    };
  }
  for (const UeRecord* phone : phones) visit(*phone);
  const std::scoped_lock lock(writing_);
  table_->keep_old_records(false);
}

std::optional<std::string> RegistrationCache::take_journal() {
  const std::scoped_lock lock(writing_);
  return journal_ ? std::optional(std::exchange(*journal_, "")) : std::nullopt;
}

void RegistrationCache::count(CacheEvent event) {
  const std::scoped_lock lock(writing_);
  counters_.events.of(event).add();
}

}  // namespace sosgate::control
