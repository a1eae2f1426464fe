// The response to a request that is due one.
#include "sosgate/engine/engine.h"
#include "sosgate/sip/accept.h"

namespace sosgate {
namespace {

reply::RedirectForm redirect_form(const Snapshot& snapshot, Reason reason,
                                  sip::SchemaVersions versions, const EmergencyCall& call) {
  const Action action = reason == Reason::kRedirectRoaming
                            ? Action::kWhenUrn
                            : snapshot.policy.rules[call.rule].action;
  return {snapshot.redirects[call.rule].style(),
          action == Action::kAlways || (action == Action::kWhenUrn && call.by_urn),
          versions != sip::SchemaVersions::kUnnamed};
}

const reply::Template& form_for(const Snapshot& snapshot, Reason reason,
                                const sip::Headers& headers, EmergencyCall& call) {
  if (is_redirect(reason)) [[likely]] {
    const sip::SchemaVersions versions = sip::accepted_schema_versions(headers);
    call.schema_version_unlisted = versions == sip::SchemaVersions::kWithoutVersion1;
    return snapshot.redirects[call.rule].get(redirect_form(snapshot, reason, versions, call));
  }
  if (reason == Reason::kRescueSilence503) return snapshot.try_elsewhere;
  if (reason == Reason::kRejectSosRegister) return snapshot.register_refusals[call.rule];
  return snapshot.forbidden;
}

[[gnu::noinline]] const reply::Template& busy_form_for(const Snapshot& snapshot, Reason reason,
                                                       MessageContext& request, uint64_t hash) {
  const std::vector<reply::BusyTemplates>& later = snapshot.come_back_later;
  const reply::BusyTemplates& forms =
      reason == Reason::kOverload ? snapshot.above_ceiling : later[hash % later.size()];
  return snapshot.is_shared(request.source.address, request.message.headers())
             ? forms.to_shared_source
             : forms.to_phone;
}

/// A reply must neither go to a group, nor claim to come from one.
bool is_between_hosts(const MessageContext& request) {
  if (request.arrival == nullptr) return request.source.address.is_unicast();
  const net::Packet& packet = request.arrival->packet;
  return packet.source.is_unicast() && packet.destination.is_unicast() &&
         (request.is_read_only() || ((packet.link[0] | packet.link[6]) & 1) == 0);
}

}  // namespace

/// Returns `reason`, or else why there is no response.
Reason Engine::answer(const Snapshot& snapshot, MessageContext& each, Reason reason) {
  const sip::Headers& headers = each.message.headers();
  const net::Endpoint& source = each.source;
  if (!snapshot.serves(source.address)) return Reason::kOutsideAccess;
  const reply::Template& form = form_for(snapshot, reason, headers, each.call_);
  if (each.has_moved()) [[unlikely]] {
    specialised([&each] { each.read_transaction(); });
  }
  const reply::Transaction& transaction = each.transaction_;
  if (!each.has_transaction_ || !is_between_hosts(each)) [[unlikely]] {
    return Reason::kUnanswerable;
  }
  Verdict& verdict = each.verdict;
  verdict.response_port =
      each.is_on_new_connection ? source.port : transaction.via.response_port(source.port);
  if (verdict.response_port == 0) return Reason::kUnanswerable;

  if (each.is_read_only()) return reason;

  const uint64_t hash = each.hash_;
  verdict.transaction = static_cast<uint32_t>(hash);
  const std::string_view path = each.call_.registration.path;
  const bool is_busy = reason == Reason::kOverload || is_unadmitted(reason);
  verdict.response =
      each.writer_.write(is_busy ? busy_form_for(snapshot, reason, each, hash) : form,
                         {headers, transaction, source, is_busy && sip::tag_of(transaction.to)},
                         reply::Tag(hash), is_redirect(reason) ? &each.call_.service : nullptr,
                         path.empty() ? snapshot.pcscf_uri : path);
  const size_t longest =
      each.is_on_new_connection ? stream::NewConnections::kMaxResponse : net::kMaxUdpPayload;
  return verdict.response.size() <= longest ? reason : Reason::kUnanswerable;
}

std::string_view Engine::redirect(const Snapshot& snapshot, MessageContext& call) {
  call.read_transaction();
  call.hash_ = call.transaction_.hash(snapshot.tag_key).finish();
  const Reason reason = answer(snapshot, call, Reason::kRedirectPolicy);
  return is_redirect(reason) ? call.verdict.response : std::string_view();
}

reply::RedirectForm Engine::form_of_redirect(const Snapshot& snapshot, MessageContext& call) {
  return redirect_form(snapshot, Reason::kRedirectPolicy,
                       sip::accepted_schema_versions(call.message.headers()), call.call_);
}

bool Engine::overrule(const Snapshot& snapshot, MessageContext& call, Reason reason) {
  if (answer(snapshot, call, reason) != reason) return false;
  call.verdict.reason = reason;
  call.verdict.due = call.is_read_only() ? status_of(reason) : 0;
  return true;
}

}  // namespace sosgate
