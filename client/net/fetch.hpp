#pragma once

#include <chrono>
#include <functional>
#include <string>

#include "choker/units.hpp"
#include "client/net/route.hpp"

namespace plexus::client {

struct FetchOptions {
  Route route;
  choker::Duration patience = std::chrono::minutes(2);
  std::string cookies;                  // "name=value; other=value", for the URL's own host
  std::function<bool()> cancelled;      // asked ten times a second
  std::string subject = "the torrent";  // for messages
};

// The body at an HTTP(S) URL, or the magnet link that it redirects to. Throws Failure: network if
// it cannot be had, bad_input if the URL is malformed or the body is over the limit.
std::string fetch(const std::string& url, choker::Bytes limit, const FetchOptions& options);

}  // namespace plexus::client
