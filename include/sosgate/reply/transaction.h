#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "sosgate/base/siphash.h"
#include "sosgate/sip/headers.h"
#include "sosgate/sip/via.h"

namespace sosgate::reply {

/// A To tag: 64 bits in hex.
class Tag {
 public:
  explicit Tag(uint64_t hash);

  std::string_view text() const { return {digits_.data(), digits_.size()}; }

 private:
  std::array<char, 16> digits_;
};

/// What a stateless response takes from its request (RFC 3261 §8.2.6.2).
struct Transaction {
  sip::Via via;
  bool may_have_more_vias = false;  // fields after the first
  std::string_view from;
  std::string_view to;
  std::string_view call_id;
  std::string_view cseq;
  sip::Sequence sequence;  // what that says

  /// Reads all but `to`, which the caller has set. False if one of the five is empty.
  bool read(const sip::Headers& headers) {
    may_have_more_vias = headers.may_repeat<sip::kVia>();
    via.read(headers.first<sip::kVia>());
    from = headers.first<sip::kFrom>();
    call_id = headers.first<sip::kCallId>();
    cseq = headers.first<sip::kCSeq>();
    sequence = sip::Sequence::parse(cseq);
    return !via.value.empty() && !from.empty() && !to.empty() && !call_id.empty() && !cseq.empty();
  }

  /// The same for a request, its retransmissions and the ACK to its failure (RFC 3261 §8.2.7,
  /// §17.1.1.3). Nodes of different releases must agree on it: do not change it.
  KeyedHash hash(const HashKey& key) const {
    return KeyedHash(key).add(via.branch).add(call_id).add(sequence.number);
  }
};

}  // namespace sosgate::reply
