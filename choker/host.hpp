#pragma once

#include "choker/ledger.hpp"
#include "choker/setup.hpp"
#include "choker/token_bucket.hpp"
#include "choker/uplink.hpp"

namespace plexus::choker {

// What the chokers of one client share.
class Host {
 public:
  Host(const Settings& settings, Rate upload_limit) : uplink(settings.round, upload_limit) {}

  Ledger ledger;
  Uplink uplink;
  TokenBucket dials;  // of candidates that walks name
};

}  // namespace plexus::choker
