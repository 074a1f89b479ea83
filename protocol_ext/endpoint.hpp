// Between the chokers' addresses and Asio's.
#pragma once

#include <string>

#include <libtorrent/address.hpp>
#include <libtorrent/socket.hpp>

#include "choker/address.hpp"

namespace plexus::protocol_ext {

choker::Address from_asio(const lt::address& address);
choker::Endpoint from_asio(const lt::tcp::endpoint& endpoint);
lt::address to_asio(const choker::Address& address);
lt::tcp::endpoint to_asio(const choker::Endpoint& endpoint);

std::string to_string(const choker::Address& address);
// 192.0.2.1:6881, or [2001:db8::1]:6881.
std::string to_string(const choker::Endpoint& endpoint);

}  // namespace plexus::protocol_ext
