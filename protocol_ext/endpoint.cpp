#include "protocol_ext/endpoint.hpp"

namespace plexus::protocol_ext {

choker::Address from_asio(const lt::address& address) {
  if (address.is_v4()) return choker::Address::v4(address.to_v4().to_uint());
  return {address.to_v6().to_bytes()};
}

choker::Endpoint from_asio(const lt::tcp::endpoint& endpoint) {
  return {from_asio(endpoint.address()), endpoint.port()};
}

lt::address to_asio(const choker::Address& address) {
  const lt::address_v6 v6(address.bytes);
  if (address.is_v4()) return boost::asio::ip::make_address_v4(boost::asio::ip::v4_mapped, v6);
  return v6;
}

lt::tcp::endpoint to_asio(const choker::Endpoint& endpoint) {
  return {to_asio(endpoint.address), endpoint.port};
}

std::string to_string(const choker::Address& address) { return to_asio(address).to_string(); }

std::string to_string(const choker::Endpoint& endpoint) {
  const std::string host = to_string(endpoint.address);
  return (endpoint.address.is_v4() ? host : '[' + host + ']') + ':' + std::to_string(endpoint.port);
}

}  // namespace plexus::protocol_ext
