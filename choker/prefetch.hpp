#pragma once

#include <cstddef>

namespace plexus::choker {

inline constexpr std::size_t cache_line = 64;

// Many chokers at once do not fit the cache, and waiting for memory is then most of their time.
// Asking early for what will be read lets those waits overlap.
template <typename T>
void prefetch(const T* items, std::size_t count = 1) {
  const auto* const bytes = reinterpret_cast<const char*>(items);
  const std::size_t size = count * sizeof(T);
  for (std::size_t at = 0; at < size; at += cache_line) __builtin_prefetch(bytes + at);
  if (size > 0) __builtin_prefetch(bytes + size - 1);  // they seldom start where a line does
  // GCC drops calls to a function that does nothing but prefetch.
  asm volatile("");
}

// For a long stretch that is needed at once: a processor may drop prefetches that come in a burst,
// but not reads. The items must exist.
template <typename T>
void preload(const T* items, std::size_t count = 1) {
  const auto* const bytes = reinterpret_cast<const volatile unsigned char*>(items);
  const std::size_t size = count * sizeof(T);
  for (std::size_t at = 0; at < size; at += cache_line) static_cast<void>(+bytes[at]);
}

}  // namespace plexus::choker
