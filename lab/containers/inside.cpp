#include "lab/containers/inside.hpp"

#include <algorithm>
#include <fstream>

#include <boost/asio/io_context.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/hosts/network.hpp"
#include "lab/hosts/roles.hpp"
#include "lab/hosts/wire.hpp"
#include "lab/link/device.hpp"
#include "lab/system/command.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {
namespace {

void require_container() {
  if (::getpid() != 1) {
    throw client::Failure(client::ExitCode::usage, "this command is for the lab's own containers");
  }
}

choker::Address look_up_host(const std::string& name) {
  boost::asio::io_context context;
  boost::system::error_code error;
  const auto found = lt::tcp::resolver(context).resolve(lt::tcp::v4(), name, "", {}, error);
  if (!error) return protocol_ext::from_asio(found.begin()->endpoint().address());
  throw client::Failure(client::ExitCode::network,
                        "cannot look up " + name + ": " + error.message());
}

// Two words: this container's IP and Ethernet addresses on Docker's network.
std::string own_place() {
  const auto words = words_of(run_command({"ip", "-brief", "-4", "address", "show", "eth0"}));
  std::string ethernet;
  std::ifstream("/sys/class/net/eth0/address") >> ethernet;
  return words.at(2).substr(0, words[2].find('/')) + ' ' + ethernet;
}

// The kernel is told where the others are, since ARP would overflow the table that all containers
// of a machine share.
std::unique_ptr<Relay> start_relay(const Plan& plan, int own, client::Descriptor device,
                                   const std::string& places) {
  const std::vector<std::string> words = words_of(places);
  std::vector<RelayedHost> hosts = hosts_of(plan);
  std::string neighbours;
  for (std::size_t host = 0; host < hosts.size(); ++host) {
    if (std::cmp_equal(host, own)) continue;
    hosts[host].relay = protocol_ext::from_asio(lt::make_address(words.at(2 * host)));
    neighbours += fmt::format("neighbour replace {} lladdr {} dev eth0 nud permanent\n",
                              words[2 * host], words.at(2 * host + 1));
  }
  run_ip(neighbours);
  hosts.at(own).device = std::move(device);
  return std::make_unique<Relay>(std::move(hosts), choker::Address());  // reports go by eth0
}

// Before the run, the containers tell each other their places.
void referee_in_container(const std::string& assignment) {
  const Plan plan = decode_assignment(assignment);
  client::Descriptor device = make_link_device(tracker_address());
  std::vector<std::string> places(plan.peers.size());
  places.push_back(own_place());
  std::unique_ptr<Relay> relay;
  const auto meet = [&](const client::HttpRequest& request) -> std::optional<std::string> {
    if (request.path == "/assignment") return assignment;
    if (!request.path.starts_with("/join/")) return std::nullopt;
    places.at(std::stoul(request.path.substr(6))) = request.body;
    if (std::ranges::count(places, "") > 0) return std::nullopt;
    std::string all = fmt::to_string(fmt::join(places, " "));
    if (!relay)
      relay = start_relay(plan, static_cast<int>(plan.peers.size()), std::move(device), all);
    return all;
  };
  referee_run(plan, {.other_request = meet});
}

void peer_in_container(const Plan& plan, int peer, const choker::Endpoint& referee) {
  client::RpcClient calls(referee);
  client::Descriptor device = make_link_device(lab_address(plan, peer));
  const std::string place = own_place();
  std::string places;
  keep_trying([&] { places = calls.call(fmt::format("/join/{}", peer), place); });
  const auto relay = start_relay(plan, peer, std::move(device), places);
  take_part_in_run(plan, peer, referee, [&](Report& report) { add_link_figures(report, *relay); });
  // The host outlasts its client, to send what is queued and to turn callers away.
  try {
    for (;; std::this_thread::sleep_for(std::chrono::seconds(2))) calls.call("/assignment");
  } catch (const client::Failure&) {
    return;  // the run is over
  }
}

}  // namespace

void serve_as_referee() {
  require_container();
  print_failure_of([] { referee_in_container(own_assignment()); });
}

void serve_as_peer(const std::string& referee_host, int peer) {
  require_container();
  choker::Endpoint referee{.port = referee_port};
  std::string assignment;
  keep_trying([&] {
    referee.address = look_up_host(referee_host);
    assignment = client::RpcClient(referee).call("/assignment");
  });
  try {
    peer_in_container(decode_assignment(assignment), peer, referee);
  } catch (const std::exception& error) {
    client::RpcClient(referee).call(
        "/report", encode_report({.peer = peer, .last = true, .error = error.what()}));
    throw;
  }
}

}  // namespace plexus::lab
