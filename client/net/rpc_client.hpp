// Calls a server that we were given the address of, with no proxy: a daemon, or a part of the lab.
#pragma once

#include <string>

#include "client/net/curl.hpp"

namespace plexus::client {

class RpcClient {
 public:
  explicit RpcClient(const choker::Endpoint& server, const std::string& user = {},
                     const std::string& password = {});

  // `origin` is a URL without a path.
  RpcClient(const std::string& origin, const std::string& user, const std::string& password);

  // A POST if there is a body. It follows Transmission's exchange of session ids. Throws Failure
  // (network) unless the answer has status 200.
  std::string call(const std::string& path, const std::string& body = {});
  [[nodiscard]] int status() const { return curl_.status(); }

 private:
  std::string origin_;
  std::string server_;  // for messages
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers_{nullptr, curl_slist_free_all};
  Curl curl_{{}};
};

}  // namespace plexus::client
