#pragma once

#include "proxy/request_context.h"

namespace sosgate::proxy {

/// One server transaction, and the branches that are tried for it (RFC 3261 §16.7). A branch that
/// is slow is not dropped for the next: the first to ring or answer has the call. Its transactions
/// own it.
class ResponseContext final : public sipstack::ServerUser,
                              public std::enable_shared_from_this<ResponseContext> {
 public:
  /// Starts the server transaction.
  static std::shared_ptr<ResponseContext> accept(const RequestContext& request);
  /// The hop has been found dead, so the calls that it is setting up go on to the next. Unless it
  /// is `closed` it may be only overloaded, and can still answer them.
  static void on_hop_lost(const ProxyCore& core, const Flow& hop, bool closed);

  explicit ResponseContext(const RequestContext& request);
  ~ResponseContext() override;

  // What the request's steps may end in.
  void wait_for(std::shared_ptr<Query> query) { work_->query = std::move(query); }
  void forward(RequestContext& request);
  void conclude(std::string response);

 private:
  /// While it is `kHolding`, no target is left, and open branches may yet answer.
  enum class Phase : uint8_t { kWaiting, kForking, kHolding, kCancelled };

  struct Branch {
    Callee callee;
    TransactionId id = 0;
    std::unique_ptr<Target> target;  // until the sender has its final response
    BranchState state = BranchState::kCalling;

    bool is_open() const { return state < BranchState::kCancelled; }
  };

  /// Needed only until the sender has its final response. The rest stays for 32 s.
  struct Work {
    Work(ResponseContext& context, const RequestContext& request);

    Phase phase = Phase::kWaiting;
    std::shared_ptr<Query> query;
    Target::List targets;  // not yet tried
    ForkPolicy policy;
    std::string last_resort;
    std::optional<CallAttempt> attempt;
    Message blank;
    std::list<ResponseContext*>::iterator place;
    size_t current = 0;
    Timer deadline;
    Timer trying;
  };

  void on_cancel(const Message& cancel) override;
  void on_moved(const Flow& flow) override;
  Flow return_flow(const Flow& arrival) const override;

  bool is_emergency() const { return work_->policy.mode() == ForkPolicy::Mode::kEmergency; }
  void try_next();
  void run_out();
  void watch(size_t index);
  void move_on(BranchState state, bool in_doubt = false);
  void on_deadline();
  void on_response(size_t index, const sipstack::Response& heard);
  void on_provisional(size_t index, Message& response);
  void on_failure(size_t index, BranchState before, const sipstack::Response& heard);
  void give_up(Branch& branch, const std::vector<std::string>& reasons = {});
  void pass_up(const Branch& branch, Message& response);
  void respond(uint32_t status, std::string phrase);
  void send_up(uint32_t status, std::string response);
  void finish(uint32_t status);

  ProxyCore& core_;
  Stack& stack_;
  TransactionId server_;
  uint64_t call_;  // as the call tracker knows it, or 0
  bool invite_;
  /// The sender, if it is a phone at the address that it is known to have. Else responses go to
  /// the source.
  std::shared_ptr<UeFlows> ue_;
  std::vector<std::string> vias_;
  std::unique_ptr<ResponseHandler> handler_;  // once it is forwarded
  std::vector<Branch> branches_;
  std::unique_ptr<Work> work_;
};

}  // namespace sosgate::proxy
