#include "lab/link/survey.hpp"

#include <algorithm>
#include <cstring>

#include "lab/link/datagrams.hpp"
#include "lab/results/statistics.hpp"

namespace plexus::lab {
namespace {

using namespace std::chrono_literals;
using choker::to_seconds;

constexpr std::uint16_t reflector_port = 7;
constexpr int udp_headers = 28;
constexpr int bursts = 5;

struct Probe {
  enum class Asks : std::int32_t { echo, burst, knock };
  Asks asks = Asks::echo;
  std::int32_t number = 0;  // its place in a series, or the length of the burst that it asks for
  choker::Time time;        // when it got to the reflector; for a burst, when it got to us
};
constexpr int small_packet = udp_headers + sizeof(Probe);

void send_probe(const client::Descriptor& socket, const choker::Endpoint& to, const Probe& probe,
                int packet_size = small_packet) {
  std::string bytes(packet_size - udp_headers, 0);
  std::memcpy(bytes.data(), &probe, sizeof probe);
  send_datagram(socket, to, bytes);
}

Probe probe_in(Datagram& datagram) {
  Probe probe;
  datagram.bytes.resize(sizeof probe);
  std::memcpy(static_cast<void*>(&probe), datagram.bytes.data(), sizeof probe);
  return probe;
}

class Survey {
 public:
  Survey(const choker::Address& reflector, const LinkShape& shape)
      : reflector_{reflector, reflector_port}, shape_(shape) {}

  std::optional<double> round_trip() {
    std::vector<double> trips;
    for (int turn = 0; turn < 9; ++turn) {
      const auto sent = std::chrono::system_clock::now();
      send_probe(socket_, reflector_, {});
      if (const auto answer = await_datagram(socket_, silence())) {
        trips.push_back(std::chrono::duration<double>(answer->arrived - sent).count());
      }
    }
    return median(trips);
  }

  // Packets that are sent at once, and fit in the queue, arrive spaced by the link's rate.
  std::optional<double> rate(bool upwards) {
    const choker::Rate expected = upwards ? shape_.upload : shape_.download;
    const auto count = static_cast<int>(std::min<choker::Bytes>(
        expected.over(std::min<choker::Duration>(shape_.queue, 500ms)) / largest_packet, 4000));
    std::vector<double> rates;
    for (int turn = 0; turn < bursts && count > 1; ++turn) {
      if (!upwards) send_probe(socket_, reflector_, {Probe::Asks::burst, count});
      for (int number = 0; upwards && number < count; ++number) {
        send_probe(socket_, reflector_, {Probe::Asks::echo, number}, largest_packet);
      }
      const std::vector<Probe> answers = collect(silence());
      if (answers.size() < 2) continue;
      rates.push_back(largest_packet * (answers.back().number - answers.front().number) /
                      to_seconds(answers.back().time - answers.front().time));
    }
    return median(rates);
  }

  // At half the link's rate, so that the queue drops none.
  double loss() {
    const choker::Rate least = shape_.download == choker::Rate()
                                   ? shape_.upload
                                   : std::min(shape_.upload, shape_.download);
    const auto batch = std::clamp<choker::Bytes>(
        least.over(std::min<choker::Duration>(shape_.queue, 10ms)) / 2 / small_packet, 1, 25);
    const auto pause = std::max<choker::Duration>(
        10ms, choker::from_seconds(2 * small_packet / least.bytes_per_second));
    double sent = 0;
    double answered = 0;
    for (auto left = choker::Duration(4s); left > 0s; left -= pause) {
      for (int turn = 0; turn < batch; ++turn, ++sent) send_probe(socket_, reflector_, {});
      std::this_thread::sleep_for(pause);
      answered += static_cast<double>(collect(left > pause ? 0s : silence()).size());
    }
    return 1 - answered / sent;
  }

  double unasked() {
    for (int turn = 0; turn < 20; ++turn) send_probe(socket_, reflector_, {Probe::Asks::knock});
    return collect(silence()).empty() ? 0 : 1;
  }

 private:
  static std::optional<double> median(const std::vector<double>& values) {
    return values.empty() ? std::nullopt : std::optional(median_of(values));
  }

  [[nodiscard]] choker::Duration silence() const { return 2 * shape_.delay + 400ms; }

  std::vector<Probe> collect(choker::Duration patience) {
    std::vector<Probe> answers;
    while (auto datagram = await_datagram(socket_, patience)) {
      Probe& answer = answers.emplace_back(probe_in(*datagram));
      if (answer.asks == Probe::Asks::burst) answer.time = datagram->arrived;
    }
    return answers;
  }

  choker::Endpoint reflector_;
  LinkShape shape_;
  client::Descriptor socket_ = open_datagram_socket(0);
};

}  // namespace

std::jthread start_reflector() {
  return std::jthread([socket = open_datagram_socket(reflector_port),
                       stranger = open_datagram_socket(0)](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      auto datagram = await_datagram(socket, 100ms);
      if (!datagram) continue;
      const Probe probe = probe_in(*datagram);
      for (int number = 0; probe.asks == Probe::Asks::burst && number < probe.number; ++number) {
        send_probe(socket, datagram->from, {probe.asks, number}, largest_packet);
      }
      if (probe.asks == Probe::Asks::burst) continue;
      send_probe(probe.asks == Probe::Asks::knock ? stranger : socket, datagram->from,
                 {probe.asks, probe.number, datagram->arrived});
    }
  });
}

std::vector<choker::Estimate> survey_link(const choker::Address& reflector,
                                          const LinkShape& shape) {
  Survey survey(reflector, shape);
  std::vector<choker::Estimate> figures;
  const auto add = [&](const char* name, std::optional<double> value) {
    if (value) figures.push_back({name, *value});
  };
  add("round_trip", survey.round_trip());
  add("upload", survey.rate(true));
  add("download", survey.rate(false));
  add("loss", survey.loss());
  add("unasked", survey.unasked());
  return figures;
}

}  // namespace plexus::lab
