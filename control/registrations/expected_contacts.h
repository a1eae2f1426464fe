#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "control/registrations/ue_record.h"
#include "sosgate/sip/headers.h"

namespace sosgate::control {

/// Remembers the Contact of each recent REGISTER, by its transaction. A 200 lists the Contacts of
/// all the user's devices, and behind a B2BUA nothing else tells which is this one's. Any thread
/// may use it; a newer REGISTER may take an older one's slot.
class ExpectedContacts {
 public:
  struct Contact {
    uint64_t hash;  // `UeKeys::of_contact`
    bool sos;
  };

  explicit ExpectedContacts(const UeKeys& keys) : keys_(keys), slots_(kSlots) {}

  void note(const sip::Headers& request, const net::Address& source, Contact contact) {
    const uint64_t transaction = transaction_of(request, source);
    slots_[transaction % kSlots].store(
        (transaction & kMark) | (contact.sos ? kSos : 0) | contact.hash, std::memory_order_relaxed);
  }

  std::optional<Contact> find(const sip::Headers& response, const net::Address& phone) const {
    const uint64_t transaction = transaction_of(response, phone);
    const uint64_t slot = slots_[transaction % kSlots].load(std::memory_order_relaxed);
    if (slot == 0 || (slot & kMark) != (transaction & kMark)) return std::nullopt;
    return Contact{slot & (kSos - 1), (slot & kSos) != 0};
  }

 private:
  static constexpr size_t kSlots = 1 << 19;
  static constexpr uint64_t kSos = uint64_t{1} << UeKeys::kContactBits;
  static constexpr uint64_t kMark = ~(2 * kSos - 1);

  uint64_t transaction_of(const sip::Headers& headers, const net::Address& phone) const {
    return KeyedHash(keys_.secret())
        .add(net::hash_of(phone, 0))
        .add(headers.first<sip::kCallId>())
        .add(sip::Sequence::parse(headers.first<sip::kCSeq>()).number)
        .finish();
  }

  const UeKeys& keys_;
  std::vector<std::atomic<uint64_t>> slots_;
};

}  // namespace sosgate::control
