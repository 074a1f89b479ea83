#pragma once

#include <chrono>
#include <string>

#include "choker/units.hpp"

namespace plexus::client {

struct FetchOptions {
  std::string from_address;  // empty: any
  choker::Duration patience = std::chrono::minutes(2);
};

// The body at an HTTP(S) URL, or the magnet link that it redirects to. Throws Failure: network if
// it cannot be had, bad_input if the URL is malformed or the body is over the limit.
std::string fetch(const std::string& url, choker::Bytes limit, const FetchOptions& options);

}  // namespace plexus::client
