#pragma once

#include "proxy/dialogs.h"
#include "proxy/request_context.h"

namespace sosgate::proxy {

/// Keeps a role on the path of its dialogs, and routes requests in them by what it recorded, never
/// by a stranger's Route or Request-URI.
class DialogRouter {
 public:
  explicit DialogRouter(ProxyCore& own) : core(own) {}

  /// Makes a target of an initial request, as it is to be sent: records our route, and counts the
  /// hop.
  Target target_for(Message request, const Leg& from, const Leg& to) const;
  /// One for each address of `hop`.
  Target::List targets_at(const Hop& hop, const Message& request, const Leg& from,
                          Peer kind = Peer::kCore) const;
  /// Ours, the top one first.
  std::vector<std::string> record_routes(std::string_view token, const Leg& from,
                                         const Leg& to) const;

  bool is_initial(const RequestContext& request);
  /// The step for any other request.
  Outcome route(RequestContext& request);
  void on_stray_response(Stack::Arrival& arrival, const Sender& sender);
  /// After a 2xx to an INVITE or an UPDATE.
  void refresh(const Dialogs::Key& key, const SessionTimer& timer, Message& response);

  // Requests of our own.
  void send_in(const Dialog& dialog, Party party, Message request) const;
  void end(const Dialog& dialog, std::initializer_list<Party> parties, std::string_view why) const;
  /// Acknowledges a 2xx to the INVITE of that CSeq and, the `first` time, ends its call.
  void hang_up(const Dialog& dialog, uint32_t invite, bool first) const;

  ProxyCore& core;
  Dialogs table;

 private:
  /// A message's place in a dialog.
  struct Routed {
    Party sender;
    std::array<Leg, 2> legs;
    Dialogs::Key key;
    Dialog* dialog = nullptr;  // null if only its token tells of it
    bool is_over = false;      // this process kept it, and no longer does
  };

  void record_route(Message& request, std::string_view token, const Leg& from, const Leg& to) const;
  std::optional<Routed> find_dialog(const Message& message, std::string_view token,
                                    const Flow& source);
  /// Refuses a request that is not to be routed. `routed` is null if it is in no dialog.
  Outcome screen(const Routed* routed, RequestContext& request) const;
  Peer trust_in(const Routed& routed, Party party, const net::Address& source,
                const Sender& sender) const;
  Destinations route_along(const Routed& routed, RequestContext& request, Peer sender) const;
  void note_request(const Routed& routed, const RequestContext& request);

  const uint32_t keeper_ = static_cast<uint32_t>(HashKey::random().low) | 1;
};

inline bool refreshes_session(const Message& message) {
  return message.method == "INVITE" || message.method == "UPDATE";
}

std::unique_ptr<ResponseHandler> handler_of_initial(const RequestContext& request);
std::unique_ptr<ResponseHandler> handler_in_dialog(const RequestContext& request,
                                                   const Dialogs::Key& key, Party sender);

}  // namespace sosgate::proxy
