#include "lab/hosts/wire.hpp"

#include <cstdlib>
#include <stdexcept>

#include <boost/algorithm/hex.hpp>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "lab/results/json.hpp"

namespace plexus::lab {
namespace {

std::uint32_t v4_number(const choker::Address& address) {
  std::uint32_t number = 0;
  for (std::size_t index = 12; index < 16; ++index) number = number << 8U | address.bytes[index];
  return number;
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

}  // namespace

std::string encode_assignment(const Plan& plan) {
  return client::to_hex(dump_json({{"plexus", PLEXUS_VERSION},
                                   {"scenario", encode_scenario(plan.scenario)},
                                   {"choker", plan.choker},
                                   {"seed", plan.seed}}));
}

Plan decode_assignment(const std::string& text) {
  const Json json = Json::parse(boost::algorithm::unhex(text));
  if (json.at("plexus") != PLEXUS_VERSION) {
    throw std::runtime_error("the image holds Plexus " PLEXUS_VERSION ", which is another version");
  }
  return make_plan(decode_scenario(json.at("scenario")), json.at("choker"), json.at("seed"));
}

std::string own_assignment() {
  const char* text = std::getenv(assignment_variable);
  if (text == nullptr) {
    throw client::Failure(client::ExitCode::usage, "this command is for the lab's own hosts");
  }
  return text;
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

}  // namespace plexus::lab
