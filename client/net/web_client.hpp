// Fetches URLs that a stranger chose: web seeds, and the torrent that a link points to. Besides the
// route, it obeys the block list and libtorrent's two guards for services on the local network:
// such a server gets no query string, and no redirect from the Internet leads to one.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>

#include "client/net/block_list.hpp"
#include "client/net/route.hpp"

namespace plexus::client {

class Curl;

// Its text follows the server's name in a sentence: "answers with HTTP status 404".
struct WebTrouble : std::runtime_error {
  explicit WebTrouble(const std::string& text, int http_status = 0)
      : std::runtime_error(text), status(http_status) {}
  int status;
  std::chrono::seconds retry_after{0};
};

// For one thread at a time.
class WebClient {
 public:
  struct Range {
    choker::Bytes from = 0;
    choker::Bytes to = 0;  // one past the end
  };
  // Where the bytes lie in the server's file.
  struct Place {
    choker::Bytes offset = 0;
    std::optional<choker::Bytes> file_size;
    bool ranged = false;
  };
  // False ends the request. It may throw.
  using Take = std::function<bool(const Place&, std::string_view)>;
  using Cancelled = std::function<bool()>;

  WebClient(const Route& route, std::shared_ptr<const BlockList> blocked);
  ~WebClient();

  // These two throw WebTrouble. The server may send more or less than the range.
  void get(std::string url, std::optional<Range> range, const Take& take,
           const Cancelled& cancelled);
  std::string get_all(const std::string& url, choker::Bytes limit, const Cancelled& cancelled);
  // The start of a tracker's answer, whatever its status; libtorrent has let its URL pass.
  std::string ask_tracker(std::string url, const Cancelled& cancelled);

 private:
  // Empty if the next request may go to that address.
  std::string objection_to(const choker::Address& address);
  void check_host(const std::string& url);

  std::unique_ptr<Curl> curl_;
  std::shared_ptr<const BlockList> blocked_;
  bool proxied_;
  bool has_query_ = false;  // of the request in hand
  bool been_outside_ = false;
  std::string objection_;
};

}  // namespace plexus::client
