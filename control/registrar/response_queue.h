#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string_view>
#include <vector>

#include "sosgate/base/time.h"
#include "sosgate/net/address.h"

struct rte_ring;

namespace sosgate::control {

/// Carries the headers of responses from one worker to the registrar, without waiting.
class ResponseQueue {
 public:
  static constexpr size_t kMegabytes = 8;

  struct Item {
    std::string_view headers;
    net::Endpoint phone;
    Time at;
  };

  static absl::StatusOr<ResponseQueue> create();

  bool push(const Item& item);
  /// The item lasts until the next call.
  bool pop(Item& item);

 private:
  struct Free {
    void operator()(rte_ring* ring) const;
  };

  ResponseQueue();

  std::unique_ptr<rte_ring, Free> ring_;
  std::vector<char> pushed_;
  std::vector<char> popped_;
};

}  // namespace sosgate::control
