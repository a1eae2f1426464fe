#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "control/byte_queue.h"
#include "control/registrations/claims.h"
#include "control/registrations/expected_contacts.h"
#include "control/registrations/ue_table.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::control {

/// Knows which phones are registered. Workers ask it without locks, and queue the responses that it
/// learns from; another thread calls `catch_up`.
class RegistrationCache final : public Registrations, public RegistrationQueue {
 public:
  static size_t megabytes_for(uint32_t capacity, size_t readers);
  static absl::StatusOr<std::unique_ptr<RegistrationCache>> create(const Rcu& rcu,
                                                                   uint32_t capacity,
                                                                   size_t readers);

  bool may_hold_emergency(const net::Address& source) const override {
    return table_->may_hold_emergency(source);
  }
  void look_up(std::span<Lookup* const> lookups) const override;
  void prefetch(std::span<Lookup* const> lookups) const override;
  Registration find(const Lookup& lookup, Time now) const override;
  void expect_response(const sip::Headers& request, const net::Address& source) override;
  bool offer(size_t reader, std::string_view headers, const net::Endpoint& phone,
             Time now) override;

  /// Learns from some of the queued responses, and forgets what has expired. False if none waited.
  bool catch_up(Time now);
  /// For that thread: whether `catch_up` has more registrations to look through.
  bool is_sweeping() const { return table_->is_sweeping(); }
  /// Learns from the headers of a 200 to a REGISTER at once. It takes a lock.
  void learn(std::string_view headers, const net::Endpoint& phone, Time now,
             const Seen* seen = nullptr);

  /// The key under which a phone's registration is, or will be, kept.
  uint64_t key_of(const net::Address& source, const sip::HostPort& sent_by,
                  std::string_view contact) const {
    return keys_.of_phone(keys_.of_sender(source, sent_by), keys_.of_contact(contact));
  }

  // For the proxy, which is one thread and an RCU reader. A phone is null unless it is registered.
  struct Sender {
    const UeRecord* phone = nullptr;
    /// Else the request only names the phone's identity, from its address; a neighbour behind its
    /// NAT could do the same.
    bool proven = false;
  };
  /// `connection` is as in `SeenFlow`.
  Sender identify(const sip::Headers& request, const net::Endpoint& source, uint32_t connection,
                  Time now) const;
  const UeRecord* registered(uint64_t key, Time now) const;
  /// Under `key`, or as the neighbour of the phone that holds that.
  const UeRecord* registered(uint64_t key, uint32_t user, Time now) const;
  uint32_t user_of(std::string_view uri) const { return static_cast<uint32_t>(keys_.of_uri(uri)); }
  /// The phone at `address` whose Contact that is.
  const UeRecord* registered_at(std::string_view contact, const net::Address& address,
                                Time now) const;
  /// From now on, phones may be registered with port 0.
  void expect_pcscfs() { behind_pcscfs_.store(true, std::memory_order_relaxed); }
  /// The latest phone to register that identity from there.
  const UeRecord* claimed(std::string_view identity, const net::Address& source, Time now) const;
  /// Lets `identify` find the phone among others at its address.
  void note_claims(const UeRecord& phone);
  void note_all_claims();

  // For the saver.
  using UeVisitor = std::function<void(const UeRecord&)>;
  /// Before any reader runs. `read` gives each saved phone to the visitor.
  void restore(const HashKey& key, const std::function<void(const UeVisitor&)>& read);
  /// Visits every phone, and journals each change from that moment.
  void start_journal(const UeVisitor& visit);
  /// The changes since the last call; nothing if the journal has overflowed or not begun.
  std::optional<std::string> take_journal();
  /// Registrations have been lost, so for a while an unknown phone may be a registered one.
  void doubt_unknown_phones(Time now);
  void count(CacheEvent event);
  const HashKey& secret() const { return keys_.secret(); }

  const RegistrationCounters& counters() const { return counters_; }
  uint32_t capacity() const { return table_->capacity(); }

 private:
  RegistrationCache() : keys_(HashKey::random()), expected_(keys_) {}

  /// How a request's From and P-Preferred-Identity bear on its being from `phone`.
  enum class Identity : uint8_t { kSame, kAnonymous, kOther };

  Identity compare_identity(const sip::Headers& request, const UeRecord& phone) const;
  Registration find_by_via(const sip::Headers& request, uint64_t via_key, Time now) const;
  Registration find_by_address(const Lookup& lookup, Time now) const;
  Registration describe_by_claim(const UeRecord& phone, Time now) const;
  Registration describe(const UeRecord& phone, bool certain, Time now) const;

  uint64_t claim_of(const net::Address& source, uint32_t identity) const;
  /// As `compare_identity`, but a number may be written as a SIP URI.
  Identity identity_in(const sip::Headers& request, const UeRecord& phone) const;
  const UeRecord* find_by_claim(const sip::Headers& request, const net::Address& source,
                                Time now) const;

  UeKeys keys_;
  std::optional<Claims> claims_;
  ExpectedContacts expected_;
  RegistrationCounters counters_;
  std::unique_ptr<UeTable> table_;
  std::vector<ByteQueue> queues_;
  std::optional<std::string> journal_;
  std::mutex writing_;
  // Until when a phone that is not in the table may be registered all the same; and until when
  // even a phone that is in it may hold another registration.
  std::atomic<Time> incomplete_until_{};
  std::atomic<Time> unreliable_until_{};
  std::atomic<bool> behind_pcscfs_{};
};

}  // namespace sosgate::control
