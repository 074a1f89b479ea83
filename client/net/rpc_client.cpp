#include "client/net/rpc_client.hpp"

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/net/http_server.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {

RpcClient::RpcClient(const choker::Endpoint& server, const std::string& user,
                     const std::string& password)
    : RpcClient("http://" + protocol_ext::to_string(server), user, password) {}

RpcClient::RpcClient(const std::string& origin, const std::string& user,
                     const std::string& password)
    : origin_(origin), server_(url_origin(origin).substr(origin.find("://") + 3)) {
  curl_.set(CURLOPT_PROXY, "");
  curl_.set(CURLOPT_CONNECTTIMEOUT, 10L);
  curl_.set(CURLOPT_TIMEOUT, 60L);
  if (password.empty()) return;
  curl_.set(CURLOPT_USERNAME, user.c_str());
  curl_.set(CURLOPT_PASSWORD, password.c_str());
}

std::string RpcClient::call(const std::string& path, const std::string& body) {
  curl_.set(CURLOPT_POSTFIELDSIZE, static_cast<long>(body.size()));
  curl_.set(CURLOPT_POSTFIELDS, body.data());
  if (body.empty()) curl_.set(CURLOPT_HTTPGET, 1L);
  for (bool is_first = true;; is_first = false) {
    std::string answer;
    const CURLcode result = curl_.perform(origin_ + path, [&](std::string_view bytes) {
      return std::ssize(answer.append(bytes)) <= 256 * choker::mib;
    });
    if (result != CURLE_OK) {
      throw Failure(ExitCode::network, fmt::format("no daemon answers at {}: {}", server_,
                                                   curl_easy_strerror(result)));
    }
    if (status() == 200) return answer;
    if (status() != 409 || !is_first) {
      throw Failure(ExitCode::network,
                    fmt::format("{} answered {}: {}", server_, status(), quote(trim(answer))));
    }
    const std::string id =
        fmt::format("{}: {}", session_id_header, curl_.header(session_id_header));
    headers_.reset(curl_slist_append(nullptr, id.c_str()));
    curl_.set(CURLOPT_HTTPHEADER, headers_.get());
  }
}

}  // namespace plexus::client
