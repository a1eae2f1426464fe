#include "sosgate/engine/engine.h"
#include "sosgate/sip/accept.h"

namespace sosgate {

const reply::Template& Engine::form_for(const Snapshot& snapshot, Reason reason) {
  if (reason == Reason::kOverload) return snapshot.unavailable;
  if (!is_redirect(reason)) return snapshot.forbidden;
  const sip::SchemaVersions versions = sip::accepted_schema_versions(headers_);
  call_.schema_version_unlisted = versions == sip::SchemaVersions::kWithoutVersion1;
  const Action action = reason == Reason::kRedirectRoaming
                            ? Action::kWhenUrn
                            : snapshot.policy.rules[call_.rule].action;
  const bool with_action =
      action == Action::kAlways || (action == Action::kWhenUrn && call_.by_urn);
  return snapshot.redirects[call_.rule].get(with_action, versions != sip::SchemaVersions::kUnnamed);
}

Reason Engine::answer(const Snapshot& snapshot, Reason reason) {
  if (!snapshot.access_prefixes.empty() && !snapshot.access_prefixes.contains(source_.address)) {
    return Reason::kOutsideAccess;
  }
  const reply::Template& form = form_for(snapshot, reason);
  if (!transaction_.read(headers_) || !source_.address.is_unicast() || !between_hosts_)
      [[unlikely]] {
    return Reason::kUnanswerable;
  }
  response_port_ = transaction_.via.response_port(source_.port);
  if (response_port_ == 0) return Reason::kUnanswerable;

  const uint64_t hash = transaction_.hash(snapshot.tag_key);
  datagram_id_ += static_cast<uint32_t>(hash) | 1;
  const std::string_view path = call_.registration.path;
  response_ = writer_.write(form, {headers_, transaction_, source_}, reply::Tag(hash),
                            is_redirect(reason) ? &call_.service : nullptr,
                            path.empty() ? snapshot.pcscf_uri : path);
  return response_.size() <= net::kMaxUdpPayload ? reason : Reason::kUnanswerable;
}

}  // namespace sosgate
