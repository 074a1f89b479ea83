#include "lab/containers/wire.hpp"

#include <stdexcept>

#include <boost/algorithm/hex.hpp>
#include <fmt/format.h>

#include "client/base/text.hpp"
#include "lab/results/json.hpp"

namespace plexus::lab {
namespace {

std::uint32_t v4_number(const choker::Address& address) {
  std::uint32_t number = 0;
  for (std::size_t index = 12; index < 16; ++index) number = number << 8U | address.bytes[index];
  return number;
}

std::string dotted(const choker::Address& address) {
  const auto& bytes = address.bytes;
  return fmt::format("{}.{}.{}.{}", bytes[12], bytes[13], bytes[14], bytes[15]);
}

Json encode_transfers(const std::vector<Transfer>& transfers) {
  Json json = Json::array();
  for (const Transfer& transfer : transfers) {
    json.push_back({v4_number(transfer.other), transfer.bytes, transfer.by_seed, transfer.reason});
  }
  return json;
}

std::vector<Transfer> decode_transfers(const Json& json) {
  std::vector<Transfer> transfers;
  for (const Json& item : json) {
    transfers.push_back({choker::Address::v4(item.at(0)), item.at(1), item.at(2), item.at(3)});
  }
  return transfers;
}

Json service(const std::string& image, const std::vector<std::string>& command,
             const choker::Address& address, bool for_stack) {
  Json json{{"image", image}, {"command", command}};
  json["cap_drop"] = Json::array({"ALL"});
  json["cap_add"] = Json::array({"NET_ADMIN"});
  json["logging"]["driver"] = "json-file";
  json["volumes"].push_back({{"type", "tmpfs"}, {"target", "/tmp"}});
  if (for_stack) {
    json["networks"] = Json::array({"swarm"});
    // Without virtual addresses, for which the kernel would need IPVS.
    json["deploy"]["endpoint_mode"] = "dnsrr";
    json["deploy"]["restart_policy"]["condition"] = "none";
    json["stop_grace_period"] = "1s";
  } else {
    json["networks"]["swarm"]["ipv4_address"] = dotted(address);
  }
  return json;
}

}  // namespace

choker::Address Assignment::address_of(int peer, int turn) const {
  choker::Address address = plan.address_of(peer, turn);
  address.bytes[13] = static_cast<std::uint8_t>(subnet);
  return address;
}

choker::Address Assignment::referee_address() const {
  return choker::Address::v4(0x0a000002U | static_cast<std::uint32_t>(subnet) << 16U);
}

std::string encode_assignment(const Assignment& assignment) {
  return client::to_hex(dump_json({{"plexus", PLEXUS_VERSION},
                                   {"scenario", encode_scenario(assignment.plan.scenario)},
                                   {"choker", assignment.plan.choker},
                                   {"seed", assignment.plan.seed},
                                   {"subnet", assignment.subnet}}));
}

Assignment decode_assignment(const std::string& text) {
  const Json json = Json::parse(boost::algorithm::unhex(text));
  if (json.at("plexus") != PLEXUS_VERSION) {
    throw std::runtime_error("the image holds Plexus " PLEXUS_VERSION ", which is another version");
  }
  return {make_plan(decode_scenario(json.at("scenario")), json.at("choker"), json.at("seed")),
          json.at("subnet")};
}

std::string encode_report(const Report& report) {
  return dump_json({{"peer", report.peer},
                    {"totals", encode_peer(report.totals)},
                    {"sent", encode_transfers(report.sent)},
                    {"received", encode_transfers(report.received)},
                    {"estimates", encode_estimates(report.estimates)},
                    {"cpu_wait", report.cpu_wait},
                    {"last", report.last},
                    {"error", report.error}});
}

Report decode_report(const std::string& text) {
  const Json json = Json::parse(text);
  return {.peer = json.at("peer"),
          .totals = decode_peer(json.at("totals")),
          .sent = decode_transfers(json.at("sent")),
          .received = decode_transfers(json.at("received")),
          .estimates = decode_estimates(json.at("estimates")),
          .cpu_wait = json.at("cpu_wait"),
          .last = json.at("last"),
          .error = json.at("error")};
}

std::string encode_orders(const Orders& orders) {
  Json friends = Json::array();
  for (const choker::Endpoint& other : orders.friends) {
    friends.push_back({v4_number(other.address), other.port});
  }
  return dump_json({{"now", encode_time(orders.now)},
                    {"arrival", encode_time(orders.arrival)},
                    {"friends", friends},
                    {"stop", orders.stop}});
}

Orders decode_orders(const std::string& text) {
  const Json json = Json::parse(text);
  Orders orders{.now = decode_time(json.at("now")),
                .arrival = decode_time(json.at("arrival")),
                .stop = json.at("stop")};
  for (const Json& other : json.at("friends")) {
    orders.friends.push_back({choker::Address::v4(other.at(0)), other.at(1)});
  }
  return orders;
}

std::string encode_result(const RunResult& result) {
  return client::to_hex(dump_json(encode_run(result)));
}

RunResult decode_result(const std::string& text, const Plan& plan) {
  return decode_run(Json::parse(boost::algorithm::unhex(text)), plan);
}

// JSON is YAML too.
std::string compose_file(const Assignment& assignment, const std::string& image, bool for_stack) {
  Json file{{"version", "3.8"}};
  Json& network = file["networks"]["swarm"];
  network["internal"] = true;
  network["driver"] = for_stack ? "overlay" : "bridge";
  if (!for_stack) {
    network["ipam"]["config"].push_back(
        {{"subnet", fmt::format("10.{}.0.0/16", assignment.subnet)}});
  }

  Json& services = file["services"];
  services["referee"] =
      service(image, {"plexus", "lab", "referee"}, assignment.referee_address(), for_stack);
  services["referee"]["environment"][assignment_variable] = encode_assignment(assignment);
  const std::string referee = for_stack ? "referee" : dotted(assignment.referee_address());
  for (int peer = 0; peer < std::ssize(assignment.plan.peers); ++peer) {
    services[fmt::format("peer{}", peer)] =
        service(image, {"plexus", "lab", "peer", referee, std::to_string(peer)},
                assignment.address_of(peer), for_stack);
  }
  return dump_json(file, 2);
}

}  // namespace plexus::lab
