#include "tests/support/household.hpp"

#include <array>
#include <cstring>

#include <boost/asio/ip/tcp.hpp>
#include <libtorrent/disabled_disk_io.hpp>
#include <libtorrent/hasher.hpp>
#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "lab/link/datagrams.hpp"
#include "lab/results/statistics.hpp"
#include "protocol_ext/endpoint.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;

constexpr int home_host = 0;
constexpr int server_host = 1;
constexpr int first_peer_host = 2;
constexpr double tcp_payload_share = 1448.0 / 1500;

std::vector<lab::LinkShape> links_of(const Household::Setup& setup) {
  std::vector<lab::LinkShape> links{setup.home, {.delay = 10ms}};
  links.insert(links.end(), setup.peers.begin(), setup.peers.end());
  return links;
}

void write_torrent_of_zeros(const Workspace& space, choker::Bytes about) {
  const choker::Bytes pieces = about / choker::mib + 1;
  const std::string hash = lt::hasher(std::string(choker::mib, 0)).final().to_string();
  std::string hashes;
  for (choker::Bytes piece = 0; piece < pieces; ++piece) hashes += hash;
  write_file(space / "zeros.torrent", "d4:infod6:lengthi" + std::to_string(pieces * choker::mib) +
                                          "e4:name5:zeros12:piece lengthi1048576e6:pieces" +
                                          bencoded(hashes) + "ee");
  write_file(space / "origin/zeros", "");
  std::filesystem::resize_file(space / "origin/zeros", pieces * choker::mib);
}

lt::add_torrent_params torrent_of_zeros(const Workspace& space) {
  lt::add_torrent_params torrent;
  torrent.ti = std::make_shared<lt::torrent_info>((space / "zeros.torrent").string());
  torrent.save_path = space / "origin";
  torrent.flags &= ~(lt::torrent_flags::paused | lt::torrent_flags::auto_managed);
  return torrent;
}

// It has no PEX, so that peers take from the seed alone.
lt::session stock_session(bool speaks_utp, bool keeps_data) {
  using Pack = lt::settings_pack;
  lt::session_params parts{Pack(), {}};
  for (const auto calls_out :
       {Pack::enable_dht, Pack::enable_lsd, Pack::enable_upnp, Pack::enable_natpmp}) {
    parts.settings.set_bool(calls_out, false);
  }
  parts.settings.set_str(Pack::dht_bootstrap_nodes, "");
  parts.settings.set_bool(Pack::enable_outgoing_utp, speaks_utp);
  parts.settings.set_bool(Pack::enable_incoming_utp, speaks_utp);
  if (!keeps_data) {
    parts.settings.set_bool(Pack::disable_hash_checks, true);
    parts.disk_io_constructor = lt::disabled_disk_io_constructor;
  }
  return lt::session(std::move(parts));
}

}  // namespace

Household::Household(const Setup& setup)
    : upload_(setup.home.upload),
      internet_(links_of(setup), setup.seed),
      tracker_(
          internet_.on(server_host,
                       [] {
                         return std::make_unique<Tracker>(TrackerOptions{
                             .peers = {SmallInternet::endpoint(home_host)},
                             .host = protocol_ext::to_string(SmallInternet::address(server_host))});
                       })),
      reflector_(internet_.on(server_host,
                              [] {
                                return std::jthread([socket = lab::open_datagram_socket(7)](
                                                        const std::stop_token& stop) {
                                  while (!stop.stop_requested()) {
                                    if (const auto got = lab::await_datagram(socket, 100ms))
                                      lab::send_datagram(socket, got->from, got->bytes);
                                  }
                                });
                              })),
      probe_(internet_.on(home_host, [] { return lab::open_datagram_socket(0); })),
      idle_round_trip_(median_round_trip(1s)) {
  write_torrent_of_zeros(space_, upload_.over(setup.content));
  lt::add_torrent_params torrent = torrent_of_zeros(space_);
  internet_.on(home_host, [&] {
    if (!setup.seed_is_libtorrent) {
      plexus_.emplace(space_.seed(Arguments{"zeros.torrent", "--listen", "6881"} + setup.options));
      return;
    }
    const auto seed = sessions_.emplace_back(stock_session(true, true)).add_torrent(torrent);
    while (!seed.status({}).is_seeding) std::this_thread::sleep_for(50ms);
  });
  torrent.trackers = {tracker_->url()};
  for (int peer = 0; peer < std::ssize(setup.peers); ++peer) {
    internet_.on(first_peer_host + peer, [&] {
      if (setup.peers_are_plexus) {
        const std::string folder = "peer-" + std::to_string(peer);
        plexus_peers_.push_back(
            space_.start({"get", "zeros.torrent", "-d", folder, "--state", folder, "--no-pex",
                          "--listen", "6881", "--tracker", tracker_->url()}));
        plexus_peers_.back().await("listening");
        return;
      }
      lt::session& session = sessions_.emplace_back(stock_session(setup.peers_speak_utp, false));
      downloads_.push_back(session.add_torrent(torrent));
    });
  }
}

double Household::median_round_trip(choker::Duration span) {
  using Clock = std::chrono::system_clock;
  std::vector<double> trips;
  while (lab::await_datagram(probe_, {})) continue;
  for (auto due = Clock::now(), end = due + span; due < end;) {
    const auto sent = std::chrono::time_point_cast<choker::Duration>(Clock::now());
    lab::send_datagram(probe_, {SmallInternet::address(server_host), 7},
                       std::to_string(sent.time_since_epoch().count()));
    std::this_thread::sleep_until(due += 97ms);  // which keeps step with no timer of a client's
    while (const auto answer = lab::await_datagram(probe_, {})) {
      trips.push_back(choker::to_seconds(answer->arrived.time_since_epoch() -
                                         choker::Duration(std::stoll(answer->bytes))));
    }
  }
  return trips.empty() ? choker::to_seconds(span) : lab::median_of(trips);
}

choker::Bytes Household::payload() const {
  choker::Bytes sum = 0;
  for (const lt::torrent_handle& each : downloads_) sum += each.status({}).total_payload_download;
  return sum;
}

Household::Figures Household::watch(choker::Duration span) {
  const auto counts = [&] {
    return std::array{internet_.relay().counts(home_host).carried, payload(),
                      other_uploaded_.load()};
  };
  const auto before = counts();
  const auto start = std::chrono::steady_clock::now();
  const double round_trip = median_round_trip(span);
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  const auto share = [&, after = counts()](std::size_t which) {
    return static_cast<double>(after.at(which) - before.at(which)) / upload_.bytes_per_second /
           took.count();
  };
  const double house = share(2) / tcp_payload_share;
  return {round_trip - idle_round_trip_, share(0) - house, share(1), house};
}

void Household::set_upload(choker::Rate rate) {
  internet_.relay().set_upload(home_host, upload_ = rate);
}

double Household::await_downloads() {
  const auto start = std::chrono::steady_clock::now();
  for (Running& peer : plexus_peers_) peer.await("complete");
  for (const lt::torrent_handle& each : downloads_)
    eventually([&] { return each.status({}).is_seeding; });
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

choker::Bytes Household::download_at_home() {
  lt::add_torrent_params torrent = torrent_of_zeros(space_);
  torrent.peers = {{lt::address_v4::loopback(), 6881}};
  lt::session session = internet_.on(home_host, [] { return stock_session(false, false); });
  const lt::torrent_handle download = session.add_torrent(torrent);
  eventually([&] { return download.status({}).is_seeding; });
  return download.status({}).total_payload_download;
}

void Household::start_other_upload() {
  other_upload_ = std::jthread([this](const std::stop_token& stop) {
    boost::asio::io_context context;
    const auto server = protocol_ext::to_asio({SmallInternet::address(server_host), 80});
    auto listener = internet_.on(server_host, [&] { return lt::tcp::acceptor(context, server); });
    auto sender = internet_.on(home_host, [&] { return lt::tcp::socket(context, lt::tcp::v4()); });
    sender.connect(server);
    sender.set_option(lt::tcp::socket::linger(true, 0));  // so that it ends at once
    lt::tcp::socket receiver = listener.accept();
    sender.non_blocking(true);
    receiver.non_blocking(true);
    std::vector<char> bytes(choker::mib);
    for (lt::error_code busy; !stop.stop_requested(); std::this_thread::sleep_for(10ms)) {
      sender.write_some(boost::asio::buffer(bytes), busy);
      other_uploaded_ +=
          static_cast<choker::Bytes>(receiver.read_some(boost::asio::buffer(bytes), busy));
    }
  });
}

}  // namespace plexus::test
