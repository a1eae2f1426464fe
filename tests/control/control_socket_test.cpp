#include "control/control_socket.h"

#include <gmock/gmock.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <future>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using control::ControlServer;

class ControlSocket : public testing::Test {
 protected:
  std::string ask(const std::string& request) {
    auto response =
        std::async(std::launch::async, [&] { return control::ask_control_socket(path, request); });
    while (response.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
      server->serve([](const std::string& line) { return line + std::string(1'000'000, '!'); });
    }
    return response.get().value_or("none");
  }

  Descriptor connect_and_send(std::string_view bytes) const {
    sockaddr_un address{.sun_family = AF_UNIX};
    path.copy(address.sun_path, path.size());
    Descriptor client(socket(AF_UNIX, SOCK_STREAM, 0));
    EXPECT_EQ(connect(client.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
    EXPECT_EQ(write(client.get(), bytes.data(), bytes.size()), bytes.size());
    return client;
  }

  TemporaryFolder folder;
  std::string path = folder.path("new/control");
  std::unique_ptr<ControlServer> server = must(ControlServer::listen(path));
};

TEST_F(ControlSocket, IsForItsOwnerAndGroupOnly) {
  EXPECT_EQ(static_cast<int>(std::filesystem::status(path).permissions()), 0660);
}

TEST_F(ControlSocket, ServesOthersWhileClientsHang) {
  std::vector<Descriptor> hanging;
  hanging.reserve(40);
  for (int n = 0; n < 40; ++n)
    hanging.push_back(connect_and_send(n % 2 == 0 ? "half a line" : "never reads\n"));
  EXPECT_EQ(ask("hello").size(), 1'000'006U);
  EXPECT_GE(server->clients_dropped(), 40 - ControlServer::kMaxClients);
}

TEST_F(ControlSocket, DropsARequestBeyondTheLimit) {
  EXPECT_EQ(ask(std::string(10000, 'x')), "none");
  EXPECT_EQ(server->clients_dropped(), 1U);
}

TEST_F(ControlSocket, IsNotTakenFromARunningInstanceOrAFile) {
  EXPECT_THAT(message_of(ControlServer::listen(path).status()),
              testing::HasSubstr("another sosgate is running"));
  EXPECT_THAT(ask("still"), testing::StartsWith("still!"));
  EXPECT_THAT(message_of(ControlServer::listen(folder.write("file", "x")).status()),
              testing::HasSubstr("is no socket"));
}

}  // namespace
}  // namespace sosgate::test
