#pragma once

#include <atomic>
#include <span>

#include "control/registrations/claims.h"
#include "control/registrations/ue_table.h"

namespace sosgate::control {

/// How well a request shows that it is from a registered phone, the weakest first.
enum class Evidence : uint8_t {
  kNone,
  kClaim,  // it names the phone's identity, from its address, as a neighbour behind its NAT could
  kProof,  // it came on the phone's flow, or from an address that is the phone's alone
  kCertainty  // on that flow, and nothing in it points to another device. Only a 403 needs this
};

struct Match {
  const UeRecord* ue = nullptr;  // null with no evidence
  Evidence evidence = Evidence::kNone;
  /// The request also fits another registration in part, or differs from this one. So it may be
  /// from a registered phone that is not `ue`.
  bool is_contested = false;
};

/// Where a request is seen, which tells what is known of its flow.
struct Vantage {
  enum Kind : uint8_t {
    kWire,      // only its ports
    kFirstHop,  // the proxy has the phone's connection
    kTransit    // it comes from a P-CSCF, which has checked the flow
  };

  Kind kind = kWire;
  uint32_t connection = 0;               // as in `SeenFlow`
  std::span<const net::Address> pcscfs;  // in transit: all that have registered a phone
};

/// Tells whose a request is (RFC 3325 §5). A registration is the sender's only on evidence: behind
/// an SBC the source says nothing, and behind a B2BUA the Via says nothing either.
///
/// Any RCU reader may match from the wire, and that allocates nothing. The other vantages belong to
/// the proxy's thread.
class UeMatcher {
 public:
  struct Query {
    const Lookup& lookup;  // after `UeKeys::name_senders`
    Time now;
    Vantage vantage;
  };

  UeMatcher(const UeKeys& keys, const UeTable& table)
      : keys_(keys), table_(table), claims_(table.capacity()) {}

  Match match(const Query& query) const;

  // Each is null unless the phone is registered.
  /// Under `key`, or as the neighbour of the phone that holds that.
  const UeRecord* find(uint64_t key, uint32_t user, Time now) const;
  const UeRecord* find_by_contact(std::string_view contact, const net::Address& address,
                                  Time now) const;
  /// The latest phone to register that identity from there.
  const UeRecord* find_by_claim(std::string_view identity, const net::Address& address,
                                Time now) const;

  /// Where a phone of that user's may be stored, among those with `key`. A new one takes the first
  /// place that is free. 0 stands for none.
  std::array<uint64_t, 8> places_of(uint64_t key, const net::Address& source, uint32_t user,
                                    const DeviceId& device) const;

  /// Lets the phone be found by its identities among others at its address.
  void note_claims(const UeRecord& ue);
  /// From now on, phones may be registered with port 0.
  void expect_pcscfs() { behind_pcscfs_.store(true, std::memory_order_relaxed); }

 private:
  /// How a request's From and P-Preferred-Identity bear on its being from a phone.
  enum class Identity : uint8_t { kSame, kAnonymous, kSameNumber, kOther };

  /// Of the phones that have `key`, the one that the request fits best, with the most evidence that
  /// this fit allows.
  [[gnu::noinline]] Match choose_holder(const Query& query, uint64_t key) const;
  bool may_be_sibling(const DeviceId& device, const UeRecord& ue, uint64_t key) const;
  Match match_holder(const Query& query, const UeRecord* holder) const;
  Match match_relayed(const Query& query) const;
  [[gnu::noinline]] Match match_further(const Query& query, const UeRecord* holder) const;
  Match match_by_via(const Query& query) const;
  Match match_by_identity(const Query& query, const UeRecord* holder) const;
  const UeRecord* claimant(const Query& query) const;
  bool is_asserted(const Query& query, const UeRecord& ue) const;
  [[gnu::noinline]] bool is_named(const Query& query, const UeRecord& ue) const;
  [[gnu::noinline]] Identity identity_in(const sip::Headers& request, const UeRecord& ue) const;
  uint64_t claim_of(const net::Address& source, uint32_t identity) const;

  const UeKeys& keys_;
  const UeTable& table_;
  Claims claims_;
  std::atomic<bool> behind_pcscfs_{};
};

}  // namespace sosgate::control
