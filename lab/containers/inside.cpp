#include "lab/containers/inside.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <thread>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/containers/docker.hpp"
#include "lab/containers/wire.hpp"
#include "lab/swarm/agent.hpp"
#include "lab/swarm/http.hpp"
#include "lab/swarm/referee.hpp"
#include "lab/system/process.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {
namespace {

constexpr Duration container_report_interval = std::chrono::milliseconds(500);
constexpr auto meeting_patience = std::chrono::minutes(5);

void require_container() {
  if (::getpid() != 1) {
    throw client::Failure(client::ExitCode::usage, "this command is for the lab's own containers");
  }
}

std::string own_link_address() {
  std::string address;
  std::ifstream("/sys/class/net/eth0/address") >> address;
  return address;
}

void add_address(const choker::Address& address) {
  run_command(
      {"ip", "address", "replace", protocol_ext::to_string(address) + "/16", "dev", "eth0"});
}

// Tells the kernel where every address is. ARP would overflow the table that all containers of a
// host share, and an overlay network answers it only for addresses that Docker gave out.
// The referee's link address comes last.
void learn_neighbours(const Assignment& assignment, const std::vector<std::string>& links) {
  std::string script;
  const auto add = [&](const choker::Address& address, const std::string& link) {
    script += fmt::format("neighbour replace {} lladdr {} dev eth0 nud permanent\n",
                          protocol_ext::to_string(address), link);
  };
  for (int peer = 0; peer < std::ssize(assignment.plan.peers); ++peer) {
    const Group& group = assignment.plan.group_of(peer);
    const int turns = group.conduct.changes_address ? hosts_per_prefix * group.prefixes : 1;
    for (int turn = 0; turn < turns; ++turn) {
      add(assignment.address_of(peer, turn), links.at(peer));
      if (assignment.address_of(peer, turn + 1) == assignment.address_of(peer)) break;
    }
  }
  add(assignment.referee_address(), links.back());
  const TemporaryFolder folder;
  client::write_atomically(folder / "script", script);
  run_command({"ip", "-batch", (folder / "script").string()});
}

void shape_upload(Rate payload) {
  // A full frame of 1,514 bytes carries 1,448 of the stream, and limits are meant for those.
  const double rate = payload.bytes_per_second * 1514 / 1448;
  run_command({"tc", "qdisc", "replace", "dev", "eth0", "root", "tbf", "rate",
               fmt::format("{:.0f}bit", 8 * rate), "burst",
               fmt::format("{:.0f}", std::max(rate / 50, 3200.0)), "limit",
               fmt::format("{:.0f}", std::max(rate / 4, 32000.0))});
}

// Before a run, the containers tell each other their link addresses.
class Meeting {
 public:
  explicit Meeting(const Assignment& assignment)
      : assignment_(assignment), links_(assignment.plan.peers.size()) {
    links_.push_back(own_link_address());
  }

  // Everyone's, once they are known.
  std::optional<std::string> join(std::size_t peer, const std::string& link) {
    links_.at(peer) = link;
    if (std::count(links_.begin(), links_.end(), "") > 0) return std::nullopt;
    if (!std::exchange(complete_, true)) learn_neighbours(assignment_, links_);
    return fmt::to_string(fmt::join(links_, " "));
  }

 private:
  const Assignment& assignment_;
  std::vector<std::string> links_;
  bool complete_ = false;
};

void referee_run(const std::string& assignment_text) {
  const Assignment assignment = decode_assignment(assignment_text);
  add_address(assignment.referee_address());
  const std::string info = make_info(assignment.plan.shape());
  Meeting meeting(assignment);
  Referee referee(assignment.plan, 2 * container_report_interval);
  const auto answer = [&](const client::HttpRequest& request) -> std::optional<std::string> {
    const std::string& target = request.path;
    if (target == "/assignment") return assignment_text;
    if (target == "/info") return info;
    if (target == "/report") return encode_orders(referee.take(decode_report(request.body)));
    if (target.starts_with("/join/"))
      return meeting.join(std::stoul(target.substr(6)), request.body);
    return referee.announce(target + request.query, request.from);
  };
  const BackgroundServer server({choker::Address::v4(0), referee_port}, answer);

  Referee::Status status;
  for (int beat = 0; !status.over; ++beat) {
    if (beat % 10 == 0) {
      std::cout << fmt::format("{}{} {:.1f} {:.4f}", progress_line, beat,
                               choker::to_seconds(status.time), status.fraction)
                << std::endl;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    status = referee.watch();
  }
  if (!status.error.empty()) throw std::runtime_error(status.error);

  constexpr std::size_t part_size = 8000;
  const std::string result = encode_result(referee.result());
  for (std::size_t at = 0; at < result.size(); at += part_size) {
    std::cout << result_line << result.substr(at, part_size) << '\n';
  }
  std::cout << end_line << std::endl;
}

choker::Address look_up_host(const std::string& name) {
  boost::asio::io_context context;
  boost::system::error_code error;
  const auto found = lt::tcp::resolver(context).resolve(lt::tcp::v4(), name, "", {}, error);
  if (!error) return protocol_ext::from_asio(found.begin()->endpoint().address());
  throw client::Failure(client::ExitCode::network,
                        "cannot look up " + name + ": " + error.message());
}

// For what fails until the other containers have started.
template <typename Attempt>
auto keep_trying(Attempt attempt) {
  const Clock::time_point deadline = Clock::now() + meeting_patience;
  for (;; std::this_thread::sleep_for(container_report_interval)) {
    try {
      return attempt();
    } catch (const client::Failure&) {
      if (Clock::now() > deadline) throw;
    }
  }
}

void take_part_in_run(const choker::Endpoint& referee, const Assignment& assignment, int peer) {
  const std::string info = client::RpcClient(referee).call("/info");
  const std::string links = keep_trying([&] {
    return client::RpcClient(referee).call(fmt::format("/join/{}", peer), own_link_address());
  });
  add_address(assignment.address_of(peer));
  learn_neighbours(assignment, words_of(links));
  shape_upload(assignment.plan.peers.at(peer).upload);

  const choker::Endpoint tracker{assignment.referee_address(), referee_port};
  const auto url = fmt::format("http://{}/announce/{}", protocol_ext::to_string(tracker), peer);
  const auto ask = [&](const Report& report) {
    return decode_orders(client::RpcClient(referee).call("/report", encode_report(report)));
  };
  const auto take_address = [&](int turn) {
    if (turn > 0) add_address(assignment.address_of(peer, turn));
    return assignment.address_of(peer, turn);
  };
  run_agent({assignment.plan, peer, make_torrent_file(info, url), false},
            {ask, container_report_interval, take_address});
}

}  // namespace

void serve_as_referee() {
  require_container();
  try {
    const char* text = std::getenv(assignment_variable);
    referee_run(text != nullptr ? text : "");
  } catch (const std::exception& error) {
    std::cout << error_line << client::printable(error.what()) << std::endl;
    throw client::Failure(client::ExitCode::other, "");
  }
}

void serve_as_peer(const std::string& referee_host, int peer) {
  require_container();
  const choker::Endpoint referee{keep_trying([&] { return look_up_host(referee_host); }),
                                 referee_port};
  const std::string text =
      keep_trying([&] { return client::RpcClient(referee).call("/assignment"); });
  try {
    take_part_in_run(referee, decode_assignment(text), peer);
  } catch (const std::exception& error) {
    client::RpcClient(referee).call(
        "/report", encode_report({.peer = peer, .last = true, .error = error.what()}));
    throw;
  }
}

}  // namespace plexus::lab
