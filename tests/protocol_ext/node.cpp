#include "tests/protocol_ext/node.hpp"

#include <stdexcept>
#include <thread>

#include <libtorrent/bencode.hpp>
#include <libtorrent/create_torrent.hpp>
#include <libtorrent/hasher.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "protocol_ext/endpoint.hpp"

namespace plexus::protocol_ext::test {

Content::Content(int pieces, bool is_private) : bytes(std::size_t{piece_size} * pieces, '\0') {
  choker::Random random(pieces);
  for (char& byte : bytes) byte = static_cast<char>(random.next());
  lt::file_storage files;
  files.add_file("data", std::ssize(bytes));
  lt::create_torrent maker(files, piece_size, lt::create_torrent::v1_only);
  maker.set_priv(is_private);
  for (int piece = 0; piece < pieces; ++piece) {
    maker.set_hash(lt::piece_index_t(piece),
                   lt::hasher(&bytes[std::size_t{piece_size} * piece], piece_size).final());
  }
  std::string encoded;
  lt::bencode(std::back_inserter(encoded), maker.generate());
  torrent = std::make_shared<lt::torrent_info>(encoded, lt::from_span);
}

Node::Node(std::uint32_t number, const Content& content, bool seed, ChokingOptions choking,
           lt::torrent_flags_t flags)
    : session({.listen = choker::Endpoint{choker::Address::v4(0x7f400001 + (number << 8U)), 0},
               .choking = std::move(choking),
               // No PEX, so that only walks bring new peers.
               .adjust_parts = [](lt::session_params& parts) { parts.extensions.clear(); }}) {
  if (seed) client::write_atomically(folder / "data", content.bytes);
  lt::add_torrent_params params;
  params.ti = std::make_shared<lt::torrent_info>(*content.torrent);
  params.save_path = folder.path();
  params.flags &= ~(lt::torrent_flags::paused | lt::torrent_flags::auto_managed);
  params.flags |= flags;
  if (flags & lt::torrent_flags::no_verify_files) {
    params.have_pieces.resize(params.ti->num_pieces(), seed);
  }
  torrent = session.native().add_torrent(std::move(params));
  const auto checked = seed ? lt::torrent_status::seeding : lt::torrent_status::downloading;
  if (!soon([&] { return torrent.status().state == checked; })) {
    throw std::runtime_error("the torrent did not start");
  }
}

void Node::connect_to(const Node& other) const {
  torrent.connect_peer(to_asio(other.session.endpoint()));
}

bool Node::complete() const { return torrent.status().is_seeding; }

std::string Node::data() const { return client::read_file(folder / "data"); }

ChokingOptions choking_by(std::string_view name) {
  return {choker::find_choker(name)->make, {.round = std::chrono::milliseconds(300)}};
}

bool soon(const std::function<bool()>& condition, std::chrono::seconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return true;
}

}  // namespace plexus::protocol_ext::test
