// The ledger's stored form, as described in docs/state.md.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

#include "choker/ledger.hpp"

namespace plexus::protocol_ext {

// The stored ledger is from a later release: it is not damaged, and must not be overwritten.
struct LaterLedger : std::runtime_error {
  using std::runtime_error::runtime_error;
};

std::string store_ledger(const choker::Ledger& ledger);

// Adds all of it to `ledger`, or throws std::runtime_error and adds nothing.
void load_ledger(std::string_view stored, choker::Ledger& ledger);

}  // namespace plexus::protocol_ext
