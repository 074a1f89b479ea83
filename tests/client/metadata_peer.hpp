// A peer that has only a torrent's info section, and gives it as in BEP 9.
#pragma once

#include <string>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>
#include <libtorrent/bdecode.hpp>

#include "client/base/quantities.hpp"
#include "protocol_ext/compact.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::test {

class MetadataPeer {
 public:
  // A decoy is a false copy of a piece, sent unasked after the true one.
  enum class Manner : std::uint8_t { honest, with_decoys };

  MetadataPeer(const std::string& endpoint, const std::string& info_hash) {
    socket_.connect(protocol_ext::to_asio(client::parse_endpoint(endpoint)));
    socket_.set_option(boost::asio::ip::tcp::no_delay(true));
    const std::string extension_bit = protocol_ext::to_big_endian(0x100000U, 8);
    write('\x13' + ("BitTorrent protocol" + extension_bit) + info_hash + std::string(20, 'm'));
    read(68);
  }

  // Until each piece has been asked for. The connection stays until the other side closes it.
  void serve(const std::string& info, Manner manner) {
    constexpr std::size_t piece_size = 16384;
    const std::string size = std::to_string(info.size());
    send(0, "d1:md11:ut_metadatai7ee13:metadata_sizei" + size + "ee");
    for (std::size_t served = 0; served < info.size();) {
      const std::string message = read(protocol_ext::from_big_endian(read(4)));
      if (!message.starts_with("\x14\x07")) continue;
      const std::string request = message.substr(2);
      const std::size_t index = lt::bdecode(request).dict_find_int_value("piece");
      const std::string piece = info.substr(index * piece_size, piece_size);
      const std::string head =
          "d8:msg_typei1e5:piecei" + std::to_string(index) + "e10:total_sizei" + size + "ee";
      served += piece.size();
      send(2, head + piece);
      if (manner == Manner::with_decoys && index == 0) send(2, head + std::string(piece_size, 'x'));
    }
    std::string rest;
    for (lt::error_code closed; !closed;) {
      boost::asio::read(socket_, boost::asio::dynamic_buffer(rest), closed);
    }
  }

 private:
  void write(const std::string& bytes) { boost::asio::write(socket_, boost::asio::buffer(bytes)); }
  void send(char id, const std::string& body) {
    write(protocol_ext::to_big_endian(body.size() + 2, 4) + '\x14' + id + body);
  }
  std::string read(std::size_t size) {
    std::string bytes(size, 0);
    boost::asio::read(socket_, boost::asio::buffer(bytes));
    return bytes;
  }

  boost::asio::io_context context_;
  boost::asio::ip::tcp::socket socket_{context_};
};

}  // namespace plexus::test
