#pragma once

#include "proxy/dialog_router.h"
#include "proxy/roles/lrf_additions.h"

namespace sosgate::proxy {

/// The target set of one request at the E-CSCF (RFC 3261 §16.5): the PSAPs of the local table, and
/// those that a 3xx names. No PSAP is in it twice.
class PsapSearch {
 public:
  static constexpr size_t kMaxRedirects = 5;

  explicit PsapSearch(const RequestContext& request)
      : dialogs_(request.dialogs), request_(request.message), from_(request.from) {}

  /// TS 24.229 §5.11.2, steps 2 to 4, 6, 8 and 9.
  Target::List targets_at(const control::Psap& psap);
  /// Step 7. The LRF's PSAPs go first, and the local table stays behind them.
  void follow_lrf(const Message& redirect, Target::List& targets);
  /// As a `Retarget`.
  bool follow_psap(const Target& refused, const Message& refusal, Target::List& untried);

 private:
  const control::EcscfRouting& routing() const { return dialogs_.core.profile().all->ecscf; }
  std::optional<control::Psap> psap_named(const std::string& uri) const;

  DialogRouter& dialogs_;
  Message request_;
  Leg from_;
  LrfAdditions additions_;  // for a PSAP for which the LRF gave none of its own
  std::vector<std::string> uris_;
  size_t redirects_ = 0;
};

inline const Hop& hop_toward(const control::Psap& psap, const control::EcscfRouting& routing) {
  if (psap.hop) return *psap.hop;
  return psap.through_ibcf ? *routing.ibcf : *routing.bgcf;
}

}  // namespace sosgate::proxy
