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
    DeviceId device;
    bool is_removed;
    uint16_t port;
  };

  explicit ExpectedContacts(const UeKeys& keys) : keys_(keys), slots_(kSlots) {}

  void note(const sip::Headers& request, const net::Address& source, Contact contact) {
    const uint64_t transaction = transaction_of(request, source);
    Slot& slot = slots_[transaction % kSlots];
    slot.contact.store((transaction & kMark) | (contact.sos ? kSos : 0) | contact.hash,
                       std::memory_order_relaxed);
    slot.port.store(contact.port, std::memory_order_relaxed);
    slot.device.store((contact.is_removed ? kRemoved : 0) |
                          uint64_t{contact.device.parameters} << 32 | contact.device.instance,
                      std::memory_order_release);
  }

  std::optional<Contact> find(const sip::Headers& response, const net::Address& phone) const {
    const uint64_t transaction = transaction_of(response, phone);
    const Slot& slot = slots_[transaction % kSlots];
    const uint64_t device = slot.device.load(std::memory_order_acquire);
    const uint16_t port = slot.port.load(std::memory_order_relaxed);
    const uint64_t contact = slot.contact.load(std::memory_order_relaxed);
    if (contact == 0 || (contact & kMark) != (transaction & kMark)) return std::nullopt;
    return Contact{
        contact & (kSos - 1),
        (contact & kSos) != 0,
        {static_cast<uint32_t>((device & ~kRemoved) >> 32), static_cast<uint32_t>(device)},
        (device & kRemoved) != 0,
        port};
  }

 private:
  /// `contact` is written first and read last, so a newer REGISTER's device shows by its mark.
  struct Slot {
    std::atomic<uint64_t> contact;
    std::atomic<uint64_t> device;
    std::atomic<uint16_t> port;
  };

  static constexpr size_t kSlots = 1 << 19;
  static constexpr uint64_t kRemoved = uint64_t{1} << 63;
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
  std::vector<Slot> slots_;
};

}  // namespace sosgate::control
