#include "control/observe/http_server.h"

#include <fcntl.h>
#include <microhttpd.h>
#include <netinet/in.h>

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

constexpr unsigned kMaxConnections = 64;
constexpr unsigned kIdleSeconds = 5;
constexpr size_t kStackSize = 1 << 20;

/// Null if memory is short.
MHD_Response* response_to(const HttpServer::Handler& handler, std::string_view method,
                          const char* path, unsigned& status) try {
  HttpServer::Page page =
      method == "GET" || method == "HEAD" ? handler(path) : HttpServer::Page{405, "only GET\n"};
  status = page.status;
  return MHD_create_response_from_buffer(page.text.size(), page.text.data(), MHD_RESPMEM_MUST_COPY);
} catch (const std::bad_alloc&) {
  return nullptr;
}

MHD_Result respond(void* handler, MHD_Connection* connection, const char* path, const char* method,
                   const char* /*version*/, const char* /*upload*/, size_t* /*size*/,
                   void** /*state*/) {
  unsigned status = 0;
  MHD_Response* response =
      response_to(*static_cast<HttpServer::Handler*>(handler), method, path, status);
  if (response == nullptr) return MHD_NO;
  MHD_add_response_header(response, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
  const MHD_Result result = MHD_queue_response(connection, status, response);
  MHD_destroy_response(response);
  return result;
}

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::listen(const net::Endpoint& endpoint) {
  const bool v4 = endpoint.address.is_v4();
  sockaddr_in address4{
      AF_INET, htons(endpoint.port), {load<uint32_t>(endpoint.address.bytes() + 12)}, {}};
  sockaddr_in6 address6{AF_INET6, htons(endpoint.port), 0, load<in6_addr>(endpoint.address.bytes()),
                        0};
  Descriptor socket(
      ::socket(v4 ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int on = 1;
  setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (!v4) setsockopt(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
  const void* const address = v4 ? static_cast<const void*>(&address4) : &address6;
  if (socket &&
      bind(socket.get(), static_cast<const sockaddr*>(address),
           v4 ? sizeof address4 : sizeof address6) == 0 &&
      ::listen(socket.get(), SOMAXCONN) == 0) {
    return std::unique_ptr<HttpServer>(new HttpServer(std::move(socket)));
  }
  return failure("cannot serve metrics on ", endpoint.to_string(), ": ", system_error_text(errno),
                 "; change `listen` in <metrics>");
}

HttpServer::~HttpServer() {
  if (daemon_ != nullptr) MHD_stop_daemon(daemon_);
}

absl::Status HttpServer::serve(Handler handler) {
  handler_ = std::move(handler);
  const int copy = fcntl(socket_.get(), F_DUPFD_CLOEXEC, 0);  // which the daemon closes
  daemon_ =
      MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC,
                       0, nullptr, nullptr, respond, &handler_, MHD_OPTION_LISTEN_SOCKET, copy,
                       MHD_OPTION_CONNECTION_LIMIT, kMaxConnections, MHD_OPTION_CONNECTION_TIMEOUT,
                       kIdleSeconds, MHD_OPTION_THREAD_STACK_SIZE, kStackSize, MHD_OPTION_END);
  return daemon_ != nullptr ? absl::OkStatus()
                            : failure("cannot serve metrics: ", system_error_text(errno));
}

}  // namespace sosgate::control
