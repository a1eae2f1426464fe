#include "proxy/best_response.h"

namespace sosgate::proxy {
namespace {

bool is_challenge(const Message& response) {
  return response.status == 401 || response.status == 407;
}

}  // namespace

void BestResponse::offer(Rank rank, size_t branch, const Message& refusal) {
  if (rank > rank_) {
    rank_ = rank;
    branch_ = branch;
    response_ = refusal;
  } else if (is_challenge(response_) && is_challenge(refusal)) {
    for (const char* name : {"WWW-Authenticate", "Proxy-Authenticate"}) {
      for (const std::string& challenge : refusal.fields(name)) response_.append(name, challenge);
    }
  }
}

}  // namespace sosgate::proxy
