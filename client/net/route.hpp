// The way that all traffic must take. Plain data, from the options.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "choker/address.hpp"
#include "client/base/quantities.hpp"

namespace plexus::client {

struct Proxy {
  enum class Kind : std::uint8_t { socks5, http };
  Kind kind = Kind::socks5;
  HostPort server;
  std::string user;  // empty: no login
  std::string password;

  // Its URL, without the login.
  [[nodiscard]] std::string name() const;
};

// Empty for "none". Throws Failure (bad_input), which never quotes the text: it may hold a
// password.
std::optional<Proxy> parse_proxy(std::string_view text);

struct Route {
  std::optional<Proxy> proxy;
  std::string interface;                // empty: any
  std::optional<choker::Address> from;  // that connections leave from
};

// Whether it exists, is up and has an address.
bool interface_is_up(const std::string& name);
// Nothing that the socket sends or receives will pass another interface. False, with errno set, if
// that cannot be had. An empty name asks for nothing.
bool bind_to_interface(int socket, const std::string& name);
// Throws Failure (network) unless it is up and sockets can be bound to it.
void require_interface(const std::string& name);

}  // namespace plexus::client
