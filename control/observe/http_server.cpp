#include "control/observe/http_server.h"

#include <microhttpd.h>
#include <netinet/in.h>

#include "sosgate/base/status.h"

namespace sosgate::control {
namespace {

constexpr unsigned kMaxConnections = 64;
constexpr unsigned kIdleSeconds = 5;

MHD_Result respond(void* handler, MHD_Connection* connection, const char* path, const char* method,
                   const char* /*version*/, const char* /*upload*/, size_t* /*size*/,
                   void** /*state*/) {
  const bool reading = std::string_view(method) == "GET" || std::string_view(method) == "HEAD";
  HttpServer::Page page = reading ? (*static_cast<HttpServer::Handler*>(handler))(path)
                                  : HttpServer::Page{405, "only GET\n"};
  MHD_Response* response =
      MHD_create_response_from_buffer(page.text.size(), page.text.data(), MHD_RESPMEM_MUST_COPY);
  MHD_add_response_header(response, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
  const MHD_Result result = MHD_queue_response(connection, page.status, response);
  MHD_destroy_response(response);
  return result;
}

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::listen(const net::Endpoint& endpoint,
                                                               Handler handler) {
  std::unique_ptr<HttpServer> self(new HttpServer(std::move(handler)));
  const bool v4 = endpoint.address.is_v4();
  sockaddr_in address4{
      AF_INET, htons(endpoint.port), {load<uint32_t>(endpoint.address.bytes() + 12)}, {}};
  sockaddr_in6 address6{AF_INET6, htons(endpoint.port), 0, load<in6_addr>(endpoint.address.bytes()),
                        0};
  self->daemon_ = MHD_start_daemon(MHD_USE_EPOLL | (v4 ? MHD_NO_FLAG : MHD_USE_IPv6), endpoint.port,
                                   nullptr, nullptr, respond, &self->handler_, MHD_OPTION_SOCK_ADDR,
                                   v4 ? static_cast<void*>(&address4) : &address6,
                                   MHD_OPTION_CONNECTION_LIMIT, kMaxConnections,
                                   MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_END);
  if (self->daemon_ != nullptr) return self;
  return failure("cannot serve metrics on ", endpoint.to_string(), ": ", system_error_text(errno),
                 "; change `listen` in <metrics>");
}

HttpServer::~HttpServer() {
  if (daemon_ != nullptr) MHD_stop_daemon(daemon_);
}

int HttpServer::descriptor() const {
  return MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

void HttpServer::serve() { MHD_run(daemon_); }

}  // namespace sosgate::control
