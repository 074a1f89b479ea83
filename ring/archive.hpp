// The one encoding of everything that is sent, signed or stored. A type lists its parts once, in
// `void fields(auto& io)`, for both directions. Each value has exactly one encoding: ids are
// hashes of it.
#pragma once

#include <concepts>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "ring/basics.hpp"

namespace plexus::ring {

// A list of at most Limit items, after its length: one byte, or four if Limit needs them.
template <typename Item, std::size_t Limit>
struct List : std::vector<Item> {
  using Length = std::conditional_t<(Limit < 256), std::uint8_t, std::uint32_t>;
  static constexpr std::size_t limit = Limit;

  [[nodiscard]] bool full() const { return this->size() >= Limit; }
  // Does nothing once full.
  void add(const Item& item) {
    if (!full()) this->push_back(item);
  }
};

class Writer {
 public:
  // Room for most statements, which would otherwise grow in several steps.
  Writer() { bytes_.reserve(256); }

  void operator()(const auto&... values) { (put(values), ...); }
  std::string take() { return std::move(bytes_); }

 private:
  template <std::unsigned_integral Number>
  void put(Number number) {
    std::array<std::uint8_t, sizeof(Number)> digits{};
    std::uint64_t rest = number;
    for (std::size_t i = digits.size(); i-- > 0; rest >>= 8U) {
      digits[i] = static_cast<std::uint8_t>(rest);
    }
    put(digits);
  }
  template <std::size_t Size>
  void put(const std::array<std::uint8_t, Size>& bytes) {
    bytes_.append(reinterpret_cast<const char*>(bytes.data()), Size);
  }
  void put(Time time) { put(static_cast<std::uint64_t>(time.time_since_epoch().count())); }
  template <typename Item>
  void put(const std::optional<Item>& item) {
    put(item.has_value());
    if (item) put(*item);
  }
  template <typename Item, std::size_t Limit>
  void put(const List<Item, Limit>& items) {
    put(static_cast<typename List<Item, Limit>::Length>(items.size()));
    for (const Item& item : items) put(item);
  }
  template <typename Other>
  requires(!std::integral<Other>) void put(const Other& value) {
    if constexpr (std::is_enum_v<Other>) {
      put(static_cast<std::uint8_t>(value));
    } else if constexpr (!std::is_empty_v<Other>) {
      const_cast<Other&>(value).fields(*this);  // which only reads, given a Writer
    }
  }

  std::string bytes_;
};

// After a fault it reads nothing more.
class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  void operator()(auto&... values) { (get(values), ...); }
  [[nodiscard]] bool good() const { return good_; }
  [[nodiscard]] bool finished() const { return good_ && rest_.empty(); }

 private:
  template <std::unsigned_integral Number>
  void get(Number& number) {
    std::array<std::uint8_t, sizeof(Number)> digits{};
    get(digits);
    std::uint64_t value = 0;
    for (const std::uint8_t digit : digits) value = value << 8U | digit;
    good_ = good_ && value <= std::numeric_limits<Number>::max();
    number = static_cast<Number>(value);
  }
  template <std::size_t Size>
  void get(std::array<std::uint8_t, Size>& bytes) {
    good_ = good_ && rest_.size() >= Size;
    if (!good_) return;
    std::memcpy(bytes.data(), rest_.data(), Size);
    rest_.remove_prefix(Size);
  }
  void get(Time& time) {
    std::uint64_t count = 0;
    get(count);
    good_ = good_ && count < half_ring / 2;  // so that sums and differences cannot overflow
    if (good_) time = Time(Duration(count));
  }
  template <typename Item>
  void get(std::optional<Item>& item) {
    bool present = false;
    get(present);
    if (present) get(item.emplace(Item{}));
  }
  template <typename Item, std::size_t Limit>
  void get(List<Item, Limit>& items) {
    typename List<Item, Limit>::Length length = 0;
    get(length);
    good_ = good_ && length <= Limit;
    if (good_ && Limit < 256) items.reserve(length);
    while (good_ && items.size() < length) get(items.emplace_back());
  }
  // An enumeration ends in `count`.
  template <typename Other>
  requires(!std::integral<Other>) void get(Other& value) {
    if constexpr (std::is_enum_v<Other>) {
      std::uint8_t number = 0;
      get(number);
      good_ = good_ && number < static_cast<std::uint8_t>(Other::count);
      value = static_cast<Other>(number);
    } else if constexpr (!std::is_empty_v<Other>) {
      value.fields(*this);
    }
  }

  std::string_view rest_;
  bool good_ = true;
};

std::string pack(const auto&... values) {
  Writer writer;
  writer(values...);
  return writer.take();
}

// Empty unless the bytes are exactly one Value.
template <typename Value>
std::optional<Value> unpack(std::string_view bytes) {
  Reader reader(bytes);
  Value value{};
  reader(value);
  if (!reader.finished()) return std::nullopt;
  return value;
}

}  // namespace plexus::ring
