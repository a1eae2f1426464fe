#pragma once

#include "proxy/request_context.h"

namespace sosgate::proxy {

/// One server transaction, and the branches that are tried for it (RFC 3261 §16.7). A branch that
/// is slow is not dropped for the next: the first to answer has the call. Its transactions own it.
class ResponseContext final : public sipstack::ServerUser,
                              public std::enable_shared_from_this<ResponseContext> {
 public:
  /// Starts the server transaction.
  static std::shared_ptr<ResponseContext> accept(const RequestContext& request);
  /// The hop seems dead, so the calls that it is setting up try their next as well.
  static void on_hop_lost(const ProxyCore& core, const Flow& hop);

  explicit ResponseContext(const RequestContext& request);
  ~ResponseContext() override;

  // What the request's steps may end in.
  void wait_for(std::shared_ptr<Query> query) { work_->query = std::move(query); }
  void forward(RequestContext& request);
  void conclude(std::string response);

 private:
  enum class Phase : uint8_t { kWaiting, kForking, kCancelled };

  struct Branch : Progress {
    Callee callee;
    TransactionId id = 0;
    std::unique_ptr<Target> target;  // until the sender has its final response
    bool is_overdue = false;         // its silence has been acted on
  };

  /// What the open branches say together.
  struct Outlook {
    bool rings = false;
    bool is_led = false;
    bool is_awaited = false;
    Time next_change = Time::max();
  };

  /// Needed only until the sender has its final response. The rest stays for 32 s.
  struct Work {
    Work(ResponseContext& context, const RequestContext& request);

    Phase phase = Phase::kWaiting;
    std::shared_ptr<Query> query;
    Target::List targets;  // not yet tried
    ForkPolicy policy;
    Retarget retarget;
    BestResponse best;
    bool has_timed_out = false;  // the last branch that failed
    std::string last_resort;
    std::optional<CallAttempt> attempt;
    std::shared_ptr<WatchedCall> watched;
    Message blank;
    std::list<ResponseContext*>::iterator place;
    Timer deadline;
    Timer trying;
  };

  void on_cancel(const Message& cancel) override;
  void on_moved(const Flow& flow) override;
  Flow return_flow(const Flow& arrival) const override;

  bool is_emergency() const { return work_->policy.mode() == ForkPolicy::Mode::kEmergency; }
  Outlook outlook() const;
  void advance();
  void start_branch();
  void pass_back_best();
  void fail();
  void on_deadline();
  void on_silence(Branch& branch);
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
