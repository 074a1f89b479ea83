// The real transmission-daemon, whichever version is installed. Needs enter_private_network().
#pragma once

#include "client/base/failure.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/system/process.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {

// Keeps its state in old/, and its data in the folder given.
class Transmission {
 public:
  Transmission(const Workspace& space, const std::string& data, Json settings = Json::object())
      : process_(launch(space, data, std::move(settings))) {
    rpc_version_ = call("session-get")["rpc-version"];
  }

  // 16 is that of 3.00.
  [[nodiscard]] int rpc_version() const { return rpc_version_; }
  // Soon after its start it closes its port, and opens it again.
  Json post(const Json& request) {
    std::string answer;
    eventually([&] {
      try {
        answer = rpc_.call("/transmission/rpc", request.dump());
      } catch (const client::Failure&) {
        if (!process_.running())
          throw std::runtime_error("Transmission crashed at " + request.dump());
      }
      return !answer.empty();
    });
    return Json::parse(answer);
  }
  Json call(const std::string& method, const Json& arguments = Json::object()) {
    Json reply = post({{"method", method}, {"arguments", arguments}});
    if (reply["result"] != "success") throw std::runtime_error(method + " gave " + reply.dump());
    return reply["arguments"];
  }
  // It writes its files as it ends.
  void stop() {
    process_.signal(SIGTERM);
    process_.wait();
  }

 private:
  static constexpr int port = 9191;

  static lab::Process launch(const Workspace& space, const std::string& data, Json settings) {
    settings.update({{"dht-enabled", false},
                     {"lpd-enabled", false},
                     {"port-forwarding-enabled", false},
                     {"rpc-port", port},
                     {"download-dir", space / data}});
    write_file(space / "old/settings.json", settings.dump());
    lab::ProcessOptions options = space.process_options();
    options.output = options.errors = space / "transmission.log";
    return lab::Process({"transmission-daemon", "--foreground", "--config-dir", space / "old"},
                        options);
  }

  lab::Process process_;
  client::RpcClient rpc_{{choker::Address::v4(0x7f000001), port}};
  int rpc_version_ = 0;
};

}  // namespace plexus::test
